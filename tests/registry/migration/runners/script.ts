import * as core from 'atproto-oauth-core'
import * as web from 'atproto-oauth-core/web'
import app from './sign-in.cjs'

app.signIn(core, web).then((handle: string) => console.log(handle))
