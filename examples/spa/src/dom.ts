// The few things that a UI framework would do.

export function element<E extends HTMLElement>(selector: string, parent: ParentNode = document): E {
  const found = parent.querySelector<E>(selector)
  if (!found) throw new Error(`index.html has no ${selector}`)
  return found
}

export function copyTemplate(selector: string): DocumentFragment {
  return document.importNode(element<HTMLTemplateElement>(selector).content, true)
}

/** Leaves equal text alone, or a screen reader would say it again. */
export function setText(selector: string, text: string): void {
  const target = element(selector)
  if (target.textContent !== text) target.textContent = text
}

/** If `change` takes away what had the focus, a heading gets it. */
export function keepFocus(heading: string, change: () => void): void {
  const focused = document.activeElement
  change()
  if (focused && (!focused.isConnected || focused.closest('[hidden]'))) element(heading).focus()
}

/** Ignores further presses while `work` runs. With `disabled`, the button would lose the focus. */
export async function whileBusy(button: HTMLElement, label: string, work: () => Promise<void>): Promise<void> {
  if (button.hasAttribute('aria-disabled')) return
  const idleLabel = button.textContent
  button.setAttribute('aria-disabled', 'true')
  button.textContent = label
  try {
    await work()
  } finally {
    button.removeAttribute('aria-disabled')
    button.textContent = idleLabel
  }
}
