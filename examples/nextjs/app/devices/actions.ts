'use server'

import { redirect } from 'next/navigation'
import { auth } from '../../lib/auth'
import { requireVisitor } from '../../lib/visitor'

export async function signOutDevice(form: FormData): Promise<void> {
  // The account comes from the session. The form only tells which one its page showed.
  const { session } = await requireVisitor()
  if (form.get('did') !== session.did) redirect('/devices?notice=other-account')
  await auth.endLogin(session.did, String(form.get('id')))
  redirect('/devices?notice=signed-out')
}
