'use client'

// getSession() throws while the database is down, so that nobody is shown as signed out because of that.
export default function Trouble() {
  return (
    <section className="card">
      <h1>Something went wrong</h1>
      <p role="alert">You have not been signed out.</p>
      <div className="actions">
        <button type="button" onClick={() => location.reload()}>
          Try again
        </button>
      </div>
    </section>
  )
}
