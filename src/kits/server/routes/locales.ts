// An app passes on its visitor's languages. The reference PDS refuses the whole sign-in for any tag
// but `de` or `de-CH`, and a mere hint must lock nobody out.

/** RFC 5646 §2.1: a language, perhaps a script, and perhaps a country. */
const LANGUAGE_TAG = /^([a-z]{2,3})(?:-[a-z]{4})?(?:-([a-z]{2}))?(?:$|[-;])/i
const MAX_LOCALES = 10

/** Takes a list with spaces, or an `Accept-Language` header. Nothing if no tag is left. */
export function asUiLocales(languages: string): string | undefined {
  const locales = languages.split(/[\s,]+/).flatMap(languageAndCountry)
  return [...new Set(locales)].slice(0, MAX_LOCALES).join(' ') || undefined
}

function languageAndCountry(tag: string): string[] {
  const [, language, country] = LANGUAGE_TAG.exec(tag.replaceAll('_', '-')) ?? []
  if (!language) return []
  const suffix = country ? `-${country.toUpperCase()}` : ''
  return [language.toLowerCase() + suffix]
}
