declare namespace Cloudflare {
  interface Env {
    DB: D1Database
    HANDLE_RESOLVER: string
    PUBLIC_URL?: string
    CLIENT_KEY?: string
    LOCAL_NETWORK?: string
  }
}
