import type { ReactNode } from 'react'
import './style.css'

export const metadata = { title: 'Postcard' }

export default function Layout({ children }: { children: ReactNode }) {
  return (
    <html lang="en">
      <body>
        <main>
          <h1>Postcard</h1>
          {children}
        </main>
      </body>
    </html>
  )
}
