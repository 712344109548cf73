// Calls that need a scope, each with the start of the scope that a refusal names.
export const APP_VIEW = 'did:web:appview.lab.internal#bsky_appview'
export const JSON_TYPE = { 'content-type': 'application/json' }

const NOTE = 'com.example.note'
const SEARCH = 'app.bsky.actor.searchActors'

// An agent that is set up for a service sends this header with every call.
const PROXY = { 'atproto-proxy': APP_VIEW }

const write = (name: string, fields: object, needs: string) => ({
  method: `com.atproto.repo.${name}`,
  init: (repo: string) => ({
    method: 'POST',
    headers: { ...JSON_TYPE, ...PROXY },
    body: JSON.stringify({ repo, ...fields }),
  }),
  needs,
})

const upload = (type: string) => ({
  method: 'com.atproto.repo.uploadBlob',
  init: () => ({ method: 'POST', headers: { 'content-type': `${type}; charset=utf-8` }, body: type }),
  needs: `blob:${type}"`,
})

const writes = [
  { $type: 'com.atproto.repo.applyWrites#create', collection: NOTE, value: {} },
  { $type: 'com.atproto.repo.applyWrites#delete', collection: NOTE, rkey: 'self' },
]

export const CALLS = {
  create: write('createRecord', { collection: NOTE, record: {} }, `repo:${NOTE}?action=create"`),
  other: write(
    'createRecord',
    { collection: 'com.example.other', record: {} },
    'repo:com.example.other?action=create"',
  ),
  put: write('putRecord', { collection: NOTE, rkey: 'self', record: {} }, `repo:${NOTE}?action=create"`),
  batch: write('applyWrites', { writes }, `repo:${NOTE}?action=create"`),
  delete: write('deleteRecord', { collection: NOTE, rkey: 'self' }, `repo:${NOTE}?action=delete"`),
  image: upload('image/svg+xml'),
  text: upload('text/plain'),
  proxied: {
    method: SEARCH,
    init: () => ({ headers: PROXY }),
    needs: `rpc:${SEARCH}?aud=${APP_VIEW.replace('#', '%23')}"`,
  },
  default: { method: SEARCH, init: () => ({}), needs: `rpc:${SEARCH}?aud=` },
}
