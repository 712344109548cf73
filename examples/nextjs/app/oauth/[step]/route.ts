// The sign-in page, the callback and the sign-out.
import { auth } from '../../../lib/auth'

export const { handle: GET, handle: POST } = auth
