// An app that does nothing by itself but init(), twice as under React's strict mode, and records what happens.
import { createBrowserAuth } from 'atproto-oauth-core/browser'
import { indexedDbStore, WebKey } from 'atproto-oauth-core/web'

const describeError = ({ name, code, message, remedy, error }) => ({ name, code, message, remedy, error })
const outcomeOf = (promise) => promise.then((session) => session?.did ?? 'nobody', describeError)

const requests = []
const realFetch = fetch
window.fetch = async (url, init) => {
  const request = { path: new URL(url).pathname, isRefresh: String(init?.body).includes('grant_type=refresh_token') }
  requests.push(request)
  await window.beforeRequest?.(request)
  const response = await realFetch(url, init)
  request.status = response.status
  return response
}

const auth = createBrowserAuth(window.options)
const { client_id } = auth.client.clientMetadata
const changes = []
auth.addEventListener('change', () => changes.push(auth.session?.did ?? 'nobody'))
const endings = []
auth.addEventListener('change', () => endings.push(auth.ended?.reason ?? 'none'))

async function whoAmI() {
  const response = await auth.session.fetchHandler('/xrpc/com.atproto.server.getSession')
  return response.json()
}

async function start() {
  window.started = await Promise.all([outcomeOf(auth.init()), outcomeOf(auth.init())])
  return window.started[0]
}

const storeOf = (part) => indexedDbStore(`atproto-oauth-core ${part} ${client_id}`)

Object.assign(window, { createBrowserAuth, indexedDbStore, WebKey })
Object.assign(window, { auth, changes, endings, requests, outcomeOf, whoAmI, start, storeOf })
if (location.pathname !== '/by-hand') start()
