// A further scope takes another sign-in, to the account that the page showed.
import { auth } from '../../../lib/auth'
import { POSTING_SCOPE } from '../../../lib/permission'

export async function POST(request: Request): Promise<Response> {
  const did = String((await request.formData()).get('did'))
  return auth.signIn(request, { handle: did, scope: POSTING_SCOPE, returnTo: '/?asked' })
}
