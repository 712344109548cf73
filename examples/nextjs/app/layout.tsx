import type { ReactNode } from 'react'
import './style.css'

export const metadata = { title: { default: 'Postcard', template: '%s · Postcard' } }

export default function Layout({ children }: { children: ReactNode }) {
  return (
    <html lang="en">
      <body>
        <header>
          <a className="brand" href="/">
            Postcard
          </a>
        </header>
        <main>{children}</main>
      </body>
    </html>
  )
}
