// What people give to `check`, and what it prints. Its verdicts are held to the PDS's in pds/cli-check.test.ts.
import { generateKeyPairSync } from 'node:crypto'
import { mkdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { isAtprotoOauthScope } from '@atproto/oauth-scopes'
import { describe, expect, test } from 'vitest'
import { causesIn, useCli } from '../support/cli.ts'
import { CONFIDENTIAL, json, PUBLIC_ADDRESS, page, publicClient, reply, useSites } from '../support/client-sites.ts'
import { freePort } from '../support/ports.ts'

const cli = useCli()
const sites = useSites()
const GOOD = publicClient('https://app.lab.internal')
const check = (target: string) => cli.run(['check', target], sites.surroundings)
const checkFile = (content: string | Uint8Array) => check(cli.save('client.json', content))
const checkFields = (fields: object) => checkFile(JSON.stringify({ ...GOOD, ...fields }))
const containing = (...parts: string[]) => parts.map((part) => expect.stringContaining(part))

describe.concurrent('the command line', () => {
  test.each([[[]], [['']], [['a.json', 'b.json']], [['--json']], [['ftp://app.lab.internal']], [['https://']]])(
    '%j is wrong',
    async (args) => {
      const stderr = expect.stringContaining('check --help')
      expect(await cli.run(['check', ...args])).toEqual({ status: 2, stdout: '', stderr, network: [] })
    },
  )

  test('--help gives the exit statuses', async () => {
    expect(await cli.run(['check', '--help'])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('Exit status'),
    })
  })
})

describe.concurrent('a URL', () => {
  test.each([
    ['https://HOST', '/oauth-client-metadata.json'],
    ['HOST', '/oauth-client-metadata.json'],
    ["'https://HOST/'", '/oauth-client-metadata.json'],
    ['https://HOST/?utm=1#home', '/client-metadata.json'],
    ['https://HOST/notes', '/notes/oauth-client-metadata.json'],
    ['HOST/notes/', '/notes/client-metadata.json'],
    ['HOST/oauth/client.json', '/oauth/client.json'],
    ['https://HOST/oauth/client', '/oauth/client'],
  ])('%s leads to %s, among pages that catch every other path', async (typed, path) => {
    const origin = sites.newOrigin()
    sites.serve(origin, page())
    sites.serve(origin + path, json(publicClient(origin, path)))
    const { status, stdout } = await check(typed.replace('HOST', new URL(origin).host))
    expect([status, stdout.split('\n')[0]]).toEqual([0, `Checked ${origin}${path}`])
  })

  test('a copy under the other name is passed over, and a second client is mentioned', async () => {
    const origin = sites.newOrigin()
    sites.serve(origin, json(publicClient(origin, '/client-metadata.json')))
    expect(await check(origin)).toMatchObject({ status: 0, stdout: expect.not.stringContaining('another client') })
    sites.serve(`${origin}/oauth-client-metadata.json`, json(publicClient(origin)))
    expect((await check(origin)).stdout).toContain(`Note: ${origin}/client-metadata.json is another client`)
  })

  test('a stale document that passes hides no broken one under the usual name', async () => {
    const origin = sites.newOrigin()
    const usual = `${origin}/oauth-client-metadata.json`
    const jwks = { keys: [privateKey.export({ format: 'jwk' })] }
    sites.serve(`${origin}/client-metadata.json`, json(publicClient(origin, '/client-metadata.json')))
    expect((await check(origin)).stdout).not.toContain(usual)
    sites.serve(usual, reply(500))
    expect((await check(origin)).stdout).toContain(`Note: At ${usual}: The server responded with the status 500.`)
    sites.serve(usual, json({ ...GOOD, jwks }))
    expect(causesIn((await check(origin)).stdout)).toEqual(containing('holds a private key', 'differs from the URL'))
    sites.serve(usual, json(jwks))
    expect(causesIn((await check(origin)).stdout)).toEqual(containing('holds a private key'))
  })

  test('a body that cannot be read is not blamed on the connection', async () => {
    const document = publicClient(sites.newOrigin())
    sites.serve(document.client_id, json(document, { 'content-type': 'application/json', 'content-encoding': 'gzip' }))
    expect(causesIn((await check(document.client_id)).stdout)).toEqual(containing('could not be decompressed'))
  })

  test('what fails at every URL is said once, and otherwise for each', async () => {
    const origin = sites.newOrigin()
    const urls = [`${origin}/oauth-client-metadata.json`, `${origin}/client-metadata.json`]
    const { stdout } = await check(origin)
    expect(stdout).toContain(`Checked ${urls[0]}\nChecked ${urls[1]}\n`)
    expect(causesIn(stdout)).toEqual(['There is no document (status 404).'])
    sites.serve(urls[0], reply(401))
    expect(causesIn((await check(origin)).stdout)).toEqual(urls.map((url) => expect.stringContaining(`At ${url}: `)))
  })

  test("the page at an app's base path is no problem of its own", async () => {
    const origin = sites.newOrigin()
    sites.serve(`${origin}/notes`, page())
    const { status, stdout } = await check(`${origin}/notes`)
    expect([status, causesIn(stdout)]).toEqual([1, ['There is no document (status 404).']])
  })

  test('one run names every cause, in the response, the document and the keys', async () => {
    const origin = sites.newOrigin()
    const document = {
      ...GOOD,
      ...CONFIDENTIAL,
      redirect_uris: ['/a', 'http://localhost:3000/b'],
      scope: 'repo:app.*',
      dpop_bound_access_tokens: undefined,
      jwks_uri: `${origin}/jwks.json`,
      client_name: 1,
    }
    sites.serve(`${origin}/oauth-client-metadata.json`, json(document, { 'content-type': 'text/plain' }))
    const { status, stdout } = await check(origin)
    expect(causesIn(stdout)).toEqual(
      containing(
        'text/plain',
        'differs',
        '"/a"',
        'loopback',
        'lacks "atproto"',
        'repo:app.*',
        'dpop',
        'client_name',
        '404',
      ),
    )
    expect([status, stdout]).toEqual([1, expect.stringMatching(/\nFailed: 9 problems\.\n$/)])
  })

  test.each([
    ['http://127.0.0.1:3000', 'http://127.0.0.1:3000/oauth-client-metadata.json'],
    ['localhost:3001/notes/', 'http://localhost:3001/notes/client-metadata.json'],
    ['http://[::1]:3002/client.json', 'http://[::1]:3002/client.json'],
  ])('%s is a local app, whose document is judged like a file', async (target, url) => {
    const deployed = { ...publicClient(sites.newOrigin()), jwks_uri: 'https://keys.lab.internal/jwks.json' }
    const development = (scope: string) => ({ client_id: `http://localhost?${new URLSearchParams({ scope })}` })
    for (const [reply, causes] of [
      [json(deployed), []],
      [json(development('atproto')), []],
      [json(development('atproto repo:com.example.*')), containing('is malformed')],
      [
        json({ ...deployed, scope: 'blob:*/*' }, { 'content-type': 'text/plain' }),
        containing('content type', 'lacks "atproto"'),
      ],
      [json({ ...publicClient('https://a.lab.internal'), client_id: 'https://127.0.0.1/a' }), containing('IP address')],
    ] as const) {
      sites.serve(url, reply)
      const { status, stdout, network } = await check(target)
      expect([status, causesIn(stdout)]).toEqual([causes.length > 0 ? 1 : 0, causes])
      expect(network.filter((line) => !line.startsWith(`fetch ${new URL(url).origin}/`))).toEqual([])
    }
  })

  test('a local app that does not run', async () => {
    const { status, stdout } = await cli.run(['check', '127.0.0.1:3000'], {
      routes: { '*': `http://127.0.0.1:${await freePort()}` },
    })
    expect([status, causesIn(stdout)]).toEqual([1, ['The connection to http://127.0.0.1:3000 failed (ECONNREFUSED).']])
  })

  test('the docs show real output', async () => {
    const origin = 'https://notes.example.dev'
    const document = { ...publicClient(origin), ...CONFIDENTIAL, jwks: { keys: [{ ...PUBLIC_JWK, kid: 'one' }] } }
    const docs = readFileSync(new URL('../../docs/guides/production.md', import.meta.url), 'utf8')
    sites.serve(document.client_id, json(document))
    expect(docs).toContain(`\n${(await check(origin)).stdout}\`\`\``)
    sites.serve(
      document.client_id,
      json({ ...document, scope: 'transition:generic' }, { 'content-type': 'text/plain' }),
    )
    expect(docs).toContain(`\n${(await check(origin)).stdout}\`\`\``)
  })
})

// These have no route, so a fetch is recorded and never sent.
describe.concurrent('a name', () => {
  const resolvingTo = (found: string[] | string) => cli.run(['check', GOOD.client_id], { names: { '*': found } })

  test.each([
    ['ENOTFOUND', 'does not resolve'],
    ['EAI_AGAIN', 'look-up of app.lab.internal failed'],
  ])('whose look-up gives %s is not fetched', async (code, cause) => {
    const { status, stdout, network } = await resolvingTo(code)
    expect([status, causesIn(stdout), network]).toEqual([1, containing(cause), ['lookup app.lab.internal']])
  })

  test("that this machine's DNS64 gave a further address is fetched", async () => {
    expect((await resolvingTo(['64:ff9b::5db8:d70e', PUBLIC_ADDRESS])).network).toContain(`fetch ${GOOD.client_id}`)
  })

  test.each([
    ['https://keys.lab.internal/jwks.json', ['lookup keys.lab.internal']],
    ['https://10.0.0.7/jwks.json', []],
    ['http://127.0.0.1/jwks.json', []],
  ])('in the jwks_uri %s is guarded too', async (jwks_uri, further) => {
    const document = { ...publicClient(sites.newOrigin()), ...CONFIDENTIAL, jwks_uri }
    const { hostname } = new URL(document.client_id)
    sites.serve(document.client_id, json(document))
    const { status, network } = await cli.run(['check', document.client_id], {
      routes: { [hostname]: sites.surroundings.routes['*'] },
      names: { [hostname]: [PUBLIC_ADDRESS], '*': ['10.0.0.7'] },
    })
    expect([status, network]).toEqual([1, [`lookup ${hostname}`, `fetch ${document.client_id}`, ...further]])
  })
})

describe('a file', () => {
  const text = JSON.stringify({ ...GOOD, client_name: 'Café' }, null, 2)
  const windows = `${text.replaceAll('\n', '\r\n')}\r\n`
  const utf16 = (content: string) => Buffer.from(content, 'utf16le')

  test('reads the same with a byte-order mark and CRLF, and in UTF-16 with a note', async () => {
    const plain = await checkFile(text)
    expect(plain).toMatchObject({ status: 0, network: [] })
    expect(await checkFile(`\ufeff${windows}`)).toEqual(plain)
    for (const bytes of [
      utf16(`\ufeff${windows}`),
      utf16(`\ufeff${windows}`).swap16(),
      utf16(text),
      utf16(text).swap16(),
    ]) {
      const { status, stdout } = await checkFile(bytes)
      expect(stdout).toContain('save it as UTF-8')
      expect([status, stdout.replace(/Note: The file is UTF-16.*\n\n/, '')]).toEqual([0, plain.stdout])
    }
  })

  test('has its jwks_uri left alone, and the output says so', async () => {
    const result = await checkFields({ ...CONFIDENTIAL, jwks_uri: 'https://app.lab.internal/jwks.json' })
    const stdout = expect.stringContaining('The keys at jwks_uri were not checked')
    expect(result).toEqual({ status: 0, stdout, stderr: '', network: [] })
  })

  test('is found by a name that looks like a host, and by a file: URL', async () => {
    const path = cli.save('app.lab.internal', text)
    for (const target of ['app.lab.internal', pathToFileURL(path).href]) {
      expect(await check(target)).toMatchObject({ status: 0, network: [] })
    }
  })

  test.each([
    ['client-metadata.json', 'no such file'],
    ['public/client.json', 'no such file'],
    ['C:\\Users\\kim\\app.v2\\client.json', 'no such file'],
    ['C:/Users/kim/client.json', 'no such file'],
    ['.\\client', 'no such file'],
    ['public', 'a folder'],
  ])('%s is never taken for a host', async (target, cause) => {
    mkdirSync(join(cli.folder, 'public'), { recursive: true })
    const { status, stdout, network } = await check(target)
    expect([status, causesIn(stdout), network]).toEqual([1, containing(cause), []])
  })

  test.each([
    ['a comment', text.replace('{', '{\n  // ours'), 'not valid JSON at line 2'],
    ['a Markdown fence', `~~~json\n${text}\n~~~`, 'does not begin with {'],
    ['nothing', '\r\n', 'empty'],
    ['a package.json', '{"name":"app"}', 'not client metadata'],
    ['too much', text.padEnd(600_000), 'larger than 512 KiB'],
    ['lists without end', `{"a":${'['.repeat(100_000)}${']'.repeat(100_000)}}`, 'not client metadata'],
  ])('with %s fails by name', async (_name, content, cause) => {
    const { status, stdout } = await checkFile(content)
    expect([status, causesIn(stdout)]).toEqual([1, containing(cause)])
  })
})

const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
const PUBLIC_JWK = publicKey.export({ format: 'jwk' })

describe('the output', () => {
  const jwk = JSON.stringify(privateKey.export({ format: 'jwk' }))
  const pem = privateKey.export({ format: 'pem', type: 'pkcs8' }) as string
  const base64 = Buffer.from(jwk).toString('base64')

  test.each([
    ['a JWK', async () => [jwk, JSON.parse(jwk).d]],
    ['a JWK in base64', async () => [base64, base64.slice(-60, -20)]],
    ['a PEM in base64', async () => [btoa(pem), btoa(pem).slice(100, 140)]],
    ['a PEM', async () => [pem, pem.split('\n')[1]]],
    ['what `key` prints', async () => Array(2).fill((await cli.run(['key'])).stdout.trim())],
  ])('names %s and never shows it, as a file or in any field', async (_name, make) => {
    const [key, secret] = await make()
    const fields = { client_id: key, redirect_uris: [key], grant_types: [key], jwks: key, scope: `atproto ${key}` }
    for (const { status, stdout, stderr } of [await checkFile(key), await checkFields(fields)]) {
      expect([status, stderr, causesIn(stdout)[0]]).toEqual([1, '', expect.stringContaining('holds a private key')])
      expect(stdout).not.toContain(secret)
    }
    for (const args of [[key], ['check', key], ['key', key], ['network', '--port', '0', key]]) {
      const { status, stdout, stderr } = await cli.run(args)
      expect([status > 0, (stdout + stderr).includes(secret)], args[0]).toEqual([true, false])
    }
  })

  test('spells out what cannot be seen', async () => {
    expect((await checkFields({ client_id: `${GOOD.client_id}\n` })).status).toBe(1)
    expect((await checkFields({ scope: 'atproto\u200b' })).stdout).toContain('The scope "atproto\\u{200b}" is unknown')
    expect((await cli.run(['check', '--\u001b[2J'])).stderr).toContain('There is no option "--\\u{1b}[2J"')
  })

  test.each([
    ['rpc:app.bsky.actor.getProfile', '?aud=did:web:api.bsky.app%23bsky_appview'],
    ['atproto,transition:generic', 'a space and no comma'],
    ['repo:app.bsky.feed.post?action=create,update', 'action=create&action=update'],
    ['repo', 'repo:app.bsky.feed.post'],
  ])('leads from the scope %s to %s', async (scope, remedy) => {
    const { stdout } = await checkFields({ scope: `atproto ${scope}` })
    expect(stdout.match(/Fix: .*/g)).toEqual(containing(remedy))
  })

  test("has none of a stranger's control characters", async () => {
    const origin = sites.newOrigin()
    const noise = '\u001b[2J\u0007\r\u009b\u202e'
    const document = {
      ...publicClient(origin),
      client_id: `x${noise}`,
      redirect_uris: [noise],
      grant_types: [`x\nOK: ${noise}`],
      scope: `atproto x${noise} repo:a.b.c?%1B%0AOK:=1`,
    }
    const accepted = { ...publicClient(origin, '/ok.json'), redirect_uris: [`${origin}/${noise}`] }
    sites.serve(`${origin}/bad.json`, json(document, { 'content-type': 'text/\u009b2J' }))
    sites.serve(`${origin}/ok.json`, json(accepted))
    const [failed, passed] = [await check(`${origin}/bad.json`), await check(`${origin}/ok.json`)]
    expect([failed.status, failed.stderr, passed.status]).toEqual([1, '', 0])
    expect(failed.stdout).not.toMatch(/^OK:/m)
    expect((failed.stdout + passed.stdout).replaceAll('\n', '')).not.toMatch(/[\p{Cc}\p{Cf}]/u)
  })
})

test("the scopes that fail are those that the PDS's parser drops", async () => {
  const service = 'did:web:api.bsky.app%23bsky_appview'
  const subjects = ['', '*', 'app.bsky.feed.post', 'app.bsky.*', 'app.bsky', 'app%2Ebsky.x', 'email', 'handle', 'repo']
  const mediaTypes = ['*/*', 'image/*', 'image/svg+xml', 'image', '*/png', 'image/png,video/mp4']
  const heads = ['', ...[...subjects, ...mediaTypes, 'generic', 'chat.bsky'].map((subject) => `:${subject}`)]
  const queries = [
    ...['', '?', '?=x', '?x=1', '?action=', '?action=create', '?action=create,delete', '?action=create&action=delete'],
    ...['?action=manage', '?action=read&action=manage', '?action=read&action=write', '?attr=email', '?attr=handle'],
    ...['?aud=*', `?aud=${service}`, '?aud=did:web:api.bsky.app', `?aud=*&aud=${service}`, '?lxm=a.b.c&lxm=*&aud=*'],
    ...['?lxm=a.b.c&aud=*', '?collection=a.b.c&collection=a.b.d', '?accept=image/*&accept=video/*', '?nsid=a.b.c'],
  ]
  const kinds = ['repo', 'rpc', 'blob', 'account', 'identity', 'include', 'transition', 'atproto', 'Repo']
  const scopes = kinds.flatMap((kind) => heads.flatMap((head) => queries.map((query) => kind + head + query)))

  const { stdout } = await checkFields({ scope: scopes.join(' ') })
  const failed = new Set(causesIn(stdout).map((cause) => cause.split('"')[1]))
  expect(scopes.filter((scope) => failed.has(scope) === isAtprotoOauthScope(scope))).toEqual([])
  expect(scopes.length - failed.size).toBeGreaterThan(40)
  expect(stdout).toContain('Note: Permission sets (include:) were not looked up')
})
