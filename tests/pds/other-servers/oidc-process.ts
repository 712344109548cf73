// oidc-provider under the FAPI 2.0 profile, and a PDS whose tokens and proofs oauth4webapi checks.
import { generateKeyPairSync, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import * as oauth from 'oauth4webapi'
import Provider from 'oidc-provider'
import { SCOPE } from '../../support/client-metadata.ts'
import { shiftClock, takeCommands } from '../../support/test-process.ts'

const clock = shiftClock()

async function listen() {
  const server = clock.showIn(createServer()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return [server, `http://127.0.0.1:${server.address().port}`]
}
const [[issuerServer, issuer], [pdsServer, pdsUrl]] = await Promise.all([listen(), listen()])

const clients = new Map<string, object>()
const dids = new Map<string, string>()
const grantIds: string[] = []
let tokenSeconds = 3600
const DAY = 86_400

const provider = new Provider(issuer, {
  jwks: { keys: [generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' })] },
  cookies: { keys: [randomBytes(32).toString('hex')] },
  clientDefaults: { id_token_signed_response_alg: 'ES256' },
  scopes: ['openid', ...SCOPE.split(' ')],
  routes: { pushed_authorization_request: '/oauth/par', revocation: '/oauth/revoke' },
  ttl: { AccessToken: () => tokenSeconds, RefreshToken: DAY, Grant: DAY, Session: DAY, Interaction: DAY },
  fetch: async (url) => Response.json(clients.get(String(url)) ?? {}),
  findAccount: (_ctx, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
  issueRefreshToken: () => true,
  // A refresh token works once, and a second use ends the grant.
  rotateRefreshToken: true,
  expiresWithSession: () => false,
  extraTokenClaims: (_ctx, token) => ({ grant: token.grantId }),
  features: {
    fapi: { enabled: true, profile: '2.0' },
    clientIdMetadataDocument: { enabled: true, ack: 'draft-03' },
    dPoP: { enabled: true, nonceSecret: randomBytes(32), requireNonce: () => true },
    pushedAuthorizationRequests: { enabled: true, requirePushedAuthorizationRequests: true },
    revocation: { enabled: true },
    devInteractions: { enabled: false },
    resourceIndicators: {
      enabled: true,
      defaultResource: () => pdsUrl,
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({ scope: SCOPE, accessTokenFormat: 'jwt', jwt: { sign: { alg: 'ES256' } } }),
    },
  },
})

// The one thing that atproto adds to a token answer.
provider.use(async (ctx, next) => {
  await next()
  if (ctx.body?.access_token) ctx.body.sub = ctx.oidc.account.accountId
})

/** The person named by `login_hint` signs in and consents. */
async function interact(req, res) {
  const { params } = await provider.interactionDetails(req, res)
  const accountId = dids.get(params.login_hint)
  const grant = new provider.Grant({ accountId, clientId: params.client_id })
  grant.addOIDCScope(params.scope)
  grant.addResourceScope(pdsUrl, params.scope)
  grantIds.push(await grant.save())
  await provider.interactionFinished(req, res, { login: { accountId }, consent: { grantId: grantIds.at(-1) } })
}
const handleOAuth = provider.callback()
issuerServer.on('request', (req, res) => (req.url.startsWith('/interaction/') ? interact : handleOAuth)(req, res))

const server = { issuer, jwks_uri: `${issuer}/jwks` }
async function getSession(request: Request): Promise<Response> {
  let error = 'invalid_token'
  try {
    const options = { requireDPoP: true, [oauth.allowInsecureRequests]: true }
    const { sub, grant } = await oauth.validateJwtAccessToken(server, request, pdsUrl, options)
    if (await provider.Grant.find(grant)) return Response.json({ did: sub })
  } catch (cause) {
    if (cause.message.startsWith('DPoP Proof')) error = 'invalid_dpop_proof'
  }
  return Response.json({}, { status: 401, headers: { 'www-authenticate': `DPoP error="${error}"` } })
}

/** It is the handle resolver and the directory too. */
async function answerAsPds(request: Request): Promise<Response> {
  const { pathname, searchParams } = new URL(request.url)
  if (pathname.endsWith('getSession')) return getSession(request)
  if (pathname.endsWith('resolveHandle')) return Response.json({ did: dids.get(searchParams.get('handle')) })
  if (pathname.endsWith('protected-resource'))
    return Response.json({ resource: pdsUrl, authorization_servers: [issuer] })
  const [handle, id] = [...dids].find(([, did]) => pathname === `/${did}`) ?? []
  const service = [{ id: '#atproto_pds', type: 'AtprotoPersonalDataServer', serviceEndpoint: pdsUrl }]
  return Response.json({ id, alsoKnownAs: [`at://${handle}`], service }, { status: id ? 200 : 404 })
}
pdsServer.on('request', async ({ url, method, headers }, res) => {
  const response = await answerAsPds(new Request(pdsUrl + url, { method, headers }))
  res.writeHead(response.status, Object.fromEntries(response.headers)).end(await response.text())
})

async function grantsOf(did: string) {
  const grants = await Promise.all(grantIds.map((id) => provider.Grant.find(id)))
  return grants.filter((grant) => grant?.accountId === did)
}

const commands = {
  addAccount: (handle: string, did: string) => void dids.set(handle, did),
  registerClient: (metadata) => void clients.set(metadata.client_id, metadata),
  setAccessTokenLifetime(ms: number) {
    tokenSeconds = ms / 1000
  },
  setClockOffset: clock.setOffset,
  async revokeSessions(did: string) {
    for (const grant of await grantsOf(did)) await grant.destroy()
  },
  countGrants: async (did: string) => (await grantsOf(did)).length,
}
await takeCommands(commands, { pdsUrl })
