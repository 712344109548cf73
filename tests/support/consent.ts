// A person at the consent page of `startTestNetwork()`, without a browser.
import { callbackParams } from '../../demo/approve.ts'

export interface Choice {
  /** A DID. Default: the one that the page has picked. */
  account?: string
  /** For a new account. */
  handle?: string
  /** What stays ticked. Default: what the page has ticked. */
  scope?: string
  deny?: boolean
}

/** Sends the page's form. */
export async function submitConsent(url: string | URL, { account, handle = '', scope, deny }: Choice = {}) {
  const page = await (await fetch(url)).text()
  const checked = (name: string) =>
    [...page.matchAll(new RegExp(`name="${name}" value="([^"]*)" checked`, 'g'))].map(([, value]) =>
      value.replaceAll('&#38;', '&'),
    )
  const body = new URLSearchParams({ account: account ?? checked('account')[0] ?? '', handle })
  for (const one of scope?.split(' ') ?? checked('scope')) body.append('scope', one)
  if (deny) body.set('deny', '')
  return fetch(url, { method: 'POST', body, redirect: 'manual' })
}

/** Resolves to the callback's parameters, for any response mode. */
export async function consent(url: string | URL, choice?: Choice): Promise<URLSearchParams> {
  const response = await submitConsent(url, choice)
  const body = await response.text()
  const parameters = callbackParams({ location: response.headers.get('location') ?? undefined, body })
  if (!parameters) throw new Error(`The consent page answered ${response.status}: ${body.split('<main>')[1]}`)
  return parameters
}
