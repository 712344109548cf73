// The inputs of the repository's methods, as their lexicons define them.
import { z } from 'zod'
import { parseJson } from '../../../util/encoding.js'
import { need, Refusal, xrpcError } from '../replies.js'

const NSID = /^[a-z][a-z\d-]*(\.[a-z\d][a-z\d-]*)+\.[a-z][a-z\d]*$/i
const RECORD_KEY = /^(?!\.\.?$)[\w.:~-]{1,512}$/
const APPLY_WRITES = 'com.atproto.repo.applyWrites'

const repo = z.string()
const collection = z.string().regex(NSID, 'Expected an NSID, such as com.example.note')
const rkey = z.string().regex(RECORD_KEY, 'Expected a record key')
const record = z.record(z.unknown())
const cid = z.string()
const swapCommit = cid.optional()
const limitUpTo = (most: number): z.ZodNumber => z.coerce.number().int().min(1).max(most)

const batchedWrite = z.discriminatedUnion('$type', [
  z.object({
    $type: z.literal(`${APPLY_WRITES}#create`),
    collection,
    rkey: rkey.optional(),
    value: record,
  }),
  z.object({ $type: z.literal(`${APPLY_WRITES}#update`), collection, rkey, value: record }),
  z.object({ $type: z.literal(`${APPLY_WRITES}#delete`), collection, rkey }),
])

export const INPUTS = {
  createRecord: z.object({ repo, collection, rkey: rkey.optional(), record, swapCommit }),
  putRecord: z.object({ repo, collection, rkey, record, swapRecord: cid.nullish(), swapCommit }),
  deleteRecord: z.object({ repo, collection, rkey, swapRecord: cid.optional(), swapCommit }),
  applyWrites: z.object({ repo, writes: z.array(batchedWrite).max(200), swapCommit }),
  getRecord: z.object({ repo, collection, rkey, cid: cid.optional() }),
  listRecords: z.object({
    repo,
    collection,
    limit: limitUpTo(100).default(50),
    cursor: z.string().optional(),
    reverse: z.enum(['true', 'false']).optional(),
  }),
  describeRepo: z.object({ repo }),
  getBlob: z.object({ did: repo, cid }),
  listBlobs: z.object({
    did: repo,
    limit: limitUpTo(1000).default(500),
    cursor: z.string().optional(),
  }),
}

type Schema<Input> = z.ZodType<Input, z.ZodTypeDef, unknown>

export function needMethod(request: Request, method: 'GET' | 'POST'): void {
  need(request.method === method, xrpcError(`This method takes ${method}, not ${request.method}`))
}

export function readQuery<Input>(request: Request, schema: Schema<Input>): Input {
  needMethod(request, 'GET')
  return parse(schema, Object.fromEntries(new URL(request.url).searchParams))
}

export async function readJson<Input>(request: Request, schema: Schema<Input>): Promise<Input> {
  needMethod(request, 'POST')
  const isJson = /^application\/json\s*(;|$)/i.test(request.headers.get('content-type') ?? '')
  need(isJson, xrpcError('The Content-Type must be application/json'))
  const body = parseJson(await request.text())
  need(body !== undefined, xrpcError('The body is not JSON', 'SyntaxError'))
  return parse(schema, body)
}

function parse<Input>(schema: Schema<Input>, input: unknown): Input {
  const result = schema.safeParse(input)
  if (result.success) return result.data
  const problems = result.error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`)
  throw new Refusal(xrpcError(`Invalid input. ${problems.join('; ')}`))
}
