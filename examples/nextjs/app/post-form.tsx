'use client'

import { useActionState } from 'react'
import { publish } from './actions'

export function PostForm() {
  const [{ posted, problem, draft }, action, isPending] = useActionState(publish, {})
  return (
    <form action={action}>
      <label htmlFor="text">Write a post</label>
      <textarea id="text" name="text" rows={4} maxLength={300} required defaultValue={draft} />
      <button type="submit" disabled={isPending}>
        Post
      </button>
      {problem && <p role="alert">{problem}</p>}
      {posted && <p role="status">Posted to your account.</p>}
    </form>
  )
}
