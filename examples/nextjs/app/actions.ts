'use server'

import { headers } from 'next/headers'
import { redirect } from 'next/navigation'
import { auth } from '../lib/auth'
import { createPost, type Outcome } from '../lib/post'

export async function publish(_previous: Outcome, form: FormData): Promise<Outcome> {
  const session = await auth.getSession(await headers())
  if (!session) redirect('/oauth/sign-in')
  return createPost(session, String(form.get('text') ?? ''))
}
