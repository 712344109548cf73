import { readFileSync } from 'node:fs'
import type { FastifyReply } from 'fastify'

/** Markup that `html` has made, and that it does not escape again. */
export class Html {
  readonly markup: string

  constructor(markup: string) {
    this.markup = markup
  }
}

type Value = Html | Html[] | string | false | null | undefined

/** A template tag that escapes every value. Put quotes around a value in an attribute. */
export function html(parts: TemplateStringsArray, ...values: Value[]): Html {
  return new Html(String.raw({ raw: parts }, ...values.map(markupOf)))
}

function markupOf(value: Value): string {
  if (value instanceof Html) return value.markup
  if (Array.isArray(value)) return value.map(markupOf).join('')
  return String(value || '').replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}

const STYLE = new Html(readFileSync(new URL('style.css', import.meta.url), 'utf8'))

export function sendPage(reply: FastifyReply, title: string, content: Html): FastifyReply {
  const page = html`<!doctype html>
    <html lang="en">
      <meta charset="utf-8">
      <meta name="viewport" content="width=device-width, initial-scale=1">
      <title>${title}</title>
      <style>${STYLE}</style>
      <main><h1>${title}</h1>${content}</main>
    </html>`
  return reply.type('text/html; charset=utf-8').send(page.markup)
}
