// The text in the form, and what became of the last try at posting it.
import { useRouter } from 'next/navigation'
import { useEffect, useRef, useState } from 'react'
import { checkText, type Draft, type Problem, UNCONFIRMED } from '../lib/draft'
import { newRecordKey } from '../lib/pds'
import { loadDraft, saveDraft } from '../lib/saved-draft'

export type Status = 'idle' | 'posting' | 'posted' | 'posted_earlier_text' | Problem

// Longer than our server waits for the PDS, so that its words normally arrive.
const DEADLINE_MS = 10_000

export function useDraft(did: string) {
  const router = useRouter()
  // The person can type while a post is under way, so `send()` reads the draft again from here.
  const draft = useRef<Draft>({ did, rkey: '', text: '' })
  const [text, setText] = useState<string>()
  const [status, setStatus] = useState<Status>('idle')

  useEffect(() => {
    draft.current = loadDraft(did)
    setText(draft.current.text)
  }, [did])

  function update(changes: Partial<Draft>): void {
    draft.current = { ...draft.current, ...changes }
    saveDraft(draft.current)
    setText(draft.current.text)
  }

  function edit(typed: string): void {
    update({ text: typed })
    if (status !== 'posting') setStatus('idle')
  }

  async function send(): Promise<void> {
    // A quick server is done before the second half of a double click.
    if (status === 'posting' || status === 'posted') return
    // Saved first, so that a retry after a reload has the same key.
    update({ rkey: draft.current.rkey || newRecordKey() })
    const sent = draft.current
    setStatus('posting')
    const problem = checkText(sent.text) ?? (await askServerToPost(sent))
    if (problem === 'signed_out') return location.assign('/?signed-out=elsewhere&unsent')
    if (problem?.remedy === 'sign_in') return location.assign('/?signed-out=ended&unsent')
    if (problem && problem.remedy !== 'new_key') return setStatus(problem)
    startNextDraft(sent, problem)
  }

  /** The key is spent. The text goes only if it is the very one that was posted. */
  function startNextDraft(sent: Draft, problem: Problem | undefined): void {
    const isTextPosted = !problem && draft.current.text === sent.text
    update({ rkey: '', text: isTextPosted ? '' : draft.current.text })
    setStatus(problem ?? (isTextPosted ? 'posted' : 'posted_earlier_text'))
    router.refresh()
  }

  return { text, status, edit, send }
}

async function askServerToPost(draft: Draft): Promise<Problem | 'signed_out' | undefined> {
  try {
    const headers = { 'content-type': 'application/json' }
    const signal = AbortSignal.timeout(DEADLINE_MS)
    const response = await fetch('/api/posts', { method: 'POST', headers, body: JSON.stringify(draft), signal })
    if (response.status === 401) return 'signed_out'
    if (!response.ok) return UNCONFIRMED
    return ((await response.json()) as { problem?: Problem }).problem
  } catch {
    return UNCONFIRMED
  }
}
