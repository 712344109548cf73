'use client'

// getSession() throws during an outage, so that nobody is shown as signed out because of one.
export default function Trouble() {
  return (
    <>
      <p role="alert">Something went wrong. You have not been signed out.</p>
      <a className="button" href="/">
        Try again
      </a>
    </>
  )
}
