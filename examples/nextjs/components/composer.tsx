'use client'

import { type SyntheticEvent, useEffect, useRef } from 'react'
import { useDraft } from './use-draft'

type Props = { did: string; handle: string; mayPost: boolean; hasJustAsked: boolean }

export function Composer({ did, handle, mayPost, hasJustAsked }: Props) {
  const { text, status, edit, send } = useDraft(did)
  const problem = typeof status === 'object' ? status : undefined
  const isLoaded = text !== undefined

  const feedback = useRef<HTMLDivElement>(null)
  useEffect(() => {
    // On a short screen it can lie below the fold.
    if (status !== 'idle') feedback.current?.scrollIntoView({ block: 'nearest' })
  }, [status])

  function submit(event: SyntheticEvent): void {
    event.preventDefault()
    void send()
  }

  function describeStatus(): string {
    if (status === 'posted') return 'Posted.'
    if (status === 'posted_earlier_text') return 'Your earlier text was posted. What you see here was not.'
    if (!mayPost) return 'Posts are public. Postcard asks for your permission at your first one.'
    if (hasJustAsked && text && status === 'idle') return 'Postcard may post now. Press Post to send this.'
    return 'Posts are public.'
  }

  return (
    <section className="card">
      <h1>
        <label htmlFor="text">Write a post</label>
      </h1>
      <form id="post" onSubmit={submit}>
        <textarea
          id="text"
          rows={3}
          value={text ?? ''}
          readOnly={!isLoaded}
          onChange={(event) => edit(event.target.value)}
          aria-invalid={problem?.remedy === 'fix_input'}
          aria-describedby="status problem"
        />
      </form>
      <div className="feedback" ref={feedback}>
        <div>
          <p id="status" role="status" className={status === 'posted' ? 'success' : 'hint'}>
            {!problem && describeStatus()}
          </p>
          <p id="problem" role="alert" className={problem?.remedy === 'allow' ? undefined : 'error'}>
            {problem?.message} {problem?.remedy === 'reload' && `Your text is kept for ${handle}.`}
          </p>
        </div>
        <div className="actions">
          {/* A button that is `disabled` while it works would lose the keyboard's focus. */}
          <button
            type="submit"
            form="post"
            className={problem?.remedy === 'allow' || problem?.remedy === 'reload' ? 'quiet' : undefined}
            disabled={!isLoaded}
            aria-disabled={status === 'posting'}
          >
            {status === 'posting' ? 'Posting…' : 'Post'}
          </button>
          {problem?.remedy === 'allow' && (
            <form method="post" action="/api/permission">
              <button type="submit" name="did" value={did}>
                Allow posting
              </button>
            </form>
          )}
          {problem?.remedy === 'reload' && (
            <a className="button" href="/">
              Reload
            </a>
          )}
        </div>
      </div>
    </section>
  )
}
