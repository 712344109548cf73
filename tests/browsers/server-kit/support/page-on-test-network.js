// A page on /browser. The test drives it through `window`.
import { createBrowserAuth } from 'atproto-oauth-core/browser'

// CLIENT_OPTIONS is put in by the bundler.
const auth = createBrowserAuth({ scope: 'atproto repo:com.example.note blob:*/*', ...CLIENT_OPTIONS })

/** Gives the status, or the error's remedy. */
async function call(method, type, body) {
  const init = { method: 'POST', headers: { 'content-type': type }, body }
  const calling = auth.session.fetchHandler(`/xrpc/com.atproto.repo.${method}`, init)
  return calling.then(({ status }) => status).catch(({ remedy }) => remedy)
}

function write() {
  const input = { repo: auth.session.did, collection: 'com.example.note', record: {} }
  return call('createRecord', 'application/json', JSON.stringify(input))
}

Object.assign(window, { auth, write, upload: () => call('uploadBlob', 'image/png', new Blob(['a'])) })
const outcome = await auth.init().then(
  (session) => session?.did ?? 'nobody',
  ({ code }) => code,
)
document.body.innerHTML = `<p id="who">${outcome}</p>`
