// What a web framework would supply.
import type { IncomingMessage, ServerResponse } from 'node:http'

const MAX_FORM_LENGTH = 8192

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}

export function sendPage(response: ServerResponse, status: number, html: string): void {
  response.writeHead(status, {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
    'cache-control': 'no-store',
  })
  response.end(`<!doctype html><title>Example</title>${html}`)
}

export function redirect(response: ServerResponse, location: string): void {
  response.writeHead(303, { location }).end()
}

// __Host- keeps subdomains from setting it. Lax lets it come along when the PDS redirects back.
export function setCookie(response: ServerResponse, name: string, value: string, seconds: number): void {
  response.appendHeader(
    'set-cookie',
    `__Host-${name}=${value}; Max-Age=${seconds}; Path=/; Secure; HttpOnly; SameSite=Lax`,
  )
}

export function getCookie(request: IncomingMessage, name: string): string {
  return request.headers.cookie?.match(`(?:^|; )__Host-${name}=([\\w-]+)`)?.[1] ?? ''
}

/** A form that is too long reads as empty. */
export async function readForm(request: IncomingMessage): Promise<URLSearchParams> {
  let body = ''
  for await (const chunk of request) if (body.length <= MAX_FORM_LENGTH) body += chunk
  return new URLSearchParams(body.length <= MAX_FORM_LENGTH ? body : '')
}
