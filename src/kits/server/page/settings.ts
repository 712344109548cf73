import { configError } from '../../../util/config-error.js'
import { parseUrl } from '../../../util/encoding.js'
import { checkOptionNames } from '../../../util/option-names.js'
import type { AuthOptions } from '../setup/options.js'
import type { Site } from '../setup/site.js'
import { ENGLISH, type PageMessages } from './messages.js'

/** The look and the texts of the built-in pages. A wrong or unknown one gives `config_invalid`. */
export interface PageOptions {
  /**
   * The origin of a provider's PDS or entryway, such as `https://bsky.social`, and not of its
   * website. It adds "Continue with …" and "Create an account", and takes sign-ins without a
   * handle.
   */
  server?: string
  /**
   * An image: a path on this site, an `https://` URL or a `data:` URL. It is shown on white, and on
   * near black.
   */
  logo?: string
  /** The colour of the main button, as `#rgb` or `#rrggbb`. Its text turns black or white. */
  accent?: string
  /** The language of `messages`, such as `de`. It also sets their direction. Default: `en`. */
  lang?: string
  /** Plain texts in place of the English ones. `{app}` and `{server}` are filled in. */
  messages?: Partial<PageMessages>
}

export interface PageSettings {
  site: Site
  appName: string
  /** An origin. */
  server: string | undefined
  logo: URL | undefined
  accent: string | undefined
  lang: string
  direction: 'ltr' | 'rtl'
  /** With the names filled in. */
  messages: PageMessages
  allowsHttp: boolean
}

const RIGHT_TO_LEFT_SCRIPTS = /^(Adlm|Arab|Aran|Hebr|Mand|Nkoo|Rohg|Samr|Syrc|Thaa)$/

export function pageSettings(site: Site, options: AuthOptions): PageSettings {
  const { page = {} } = options
  checkOptionNames(page, ['server', 'logo', 'accent', 'lang', 'messages'])
  const appName = options.metadata?.client_name ?? site.host
  const server = page.server ? parseServer(page.server) : undefined
  const lang = parseLang(page.lang ?? 'en')
  return {
    site,
    appName,
    server: server?.origin,
    logo: page.logo ? parseLogo(site, page.logo) : undefined,
    accent: page.accent ? parseAccent(page.accent) : undefined,
    lang,
    direction: RIGHT_TO_LEFT_SCRIPTS.test(scriptOf(lang)) ? 'rtl' : 'ltr',
    messages: fillMessages(page.messages ?? {}, { app: appName, server: server?.host ?? '' }),
    allowsHttp: site.isDevelopment || Boolean(options.allowHttp),
  }
}

function parseServer(server: string): URL {
  const url = parseUrl(server)
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url
  throw invalid('server', server, 'an origin such as https://bsky.social')
}

function parseLogo(site: Site, logo: string): URL {
  const url = parseUrl(logo, site.origin + site.home)
  // Its origin goes into the page's policy, where ";" or "," would begin another rule.
  const isAllowed = url?.origin === site.origin || /^https:\/\/[\w.:-]+\//.test(url?.href ?? '')
  if (url && (isAllowed || url.href.startsWith('data:image/'))) return url
  throw invalid('logo', logo, 'a path, an https:// URL or a data:image/ URL')
}

function parseAccent(accent: string): string {
  if (/^#[\da-f]{6}$/i.test(accent)) return accent
  if (/^#[\da-f]{3}$/i.test(accent)) return accent.replace(/[\da-f]/gi, '$&$&')
  throw invalid('accent', accent, 'a colour such as #0a5fd6')
}

function parseLang(lang: string): string {
  if (/^[a-z]{2,3}(-[a-z\d]{1,8})*$/i.test(lang)) return lang
  throw invalid('lang', lang, 'a language tag such as de or pt-BR')
}

/** The script that the tag names, as in `az-Arab`, or else its language's usual one. */
function scriptOf(lang: string): string {
  try {
    return new Intl.Locale(lang).maximize().script ?? ''
  } catch {
    // The tag is irregular, or the runtime was built without Intl.
    return ''
  }
}

function fillMessages(
  given: Partial<PageMessages>,
  names: { app: string; server: string },
): PageMessages {
  const messages = { ...ENGLISH }
  const keys = Object.keys(ENGLISH) as (keyof PageMessages)[]
  checkOptionNames(given, keys)
  for (const key of keys) {
    const text = given[key] ?? ENGLISH[key]
    if (typeof text !== 'string') throw invalid(`messages.${key}`, text, 'text')
    messages[key] = text.replace(/\{(app|server)\}/g, (_, name: keyof typeof names) => names[name])
  }
  return messages
}

function invalid(name: string, value: unknown, expected: string): Error {
  return configError(`page.${name} must be ${expected}. It is "${String(value).slice(0, 200)}".`)
}
