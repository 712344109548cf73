/** Markup that is safe to send. Only `html` makes it. */
export class Html {
  readonly markup: string

  constructor(markup: string) {
    this.markup = markup
  }
}

type Part = Html | string | false | undefined

/** Escapes every text that is put in, so that none can be forgotten. */
export function html(markup: TemplateStringsArray, ...parts: Part[]): Html {
  return new Html(markup.map((piece, index) => piece + markupOf(parts[index])).join(''))
}

export function hiddenField(name: string, value: string | undefined): Html {
  return value ? html`<input type="hidden" name="${name}" value="${value}">` : html``
}

function markupOf(part: Part): string {
  if (part instanceof Html) return part.markup
  return (part || '').replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}
