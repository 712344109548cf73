'use client'

import { type ReactNode, useEffect, useRef } from 'react'

/** What a button has done. It takes the keyboard's focus, as that button may be gone. */
export function Notice({ children }: { children: ReactNode }) {
  const notice = useRef<HTMLParagraphElement>(null)
  useEffect(() => notice.current?.focus(), [])
  return (
    <p className="notice" role="status" tabIndex={-1} ref={notice}>
      {children}
    </p>
  )
}
