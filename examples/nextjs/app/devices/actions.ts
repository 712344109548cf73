'use server'

import { redirect } from 'next/navigation'
import { auth } from '../../lib/auth'
import { requireVisitor } from '../../lib/visitor'

export async function signOutDevice(form: FormData): Promise<void> {
  // The account comes from the session, never from the form.
  const { session } = await requireVisitor()
  const hasEnded = await auth.endLogin(session.did, String(form.get('id')))
  redirect(`/devices?device=${hasEnded ? 'ended' : 'unknown'}`)
}
