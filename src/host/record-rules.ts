// What `CheckedStore` has to know of each kind of record.
import type { InternalStateData, Session } from './stores.js'

export interface RecordRules<V> {
  name: string
  isWhole(record: V, key: string): boolean
  /** The record without the fields that the official client does not write. */
  officialFields(record: V): V
  secrets(record: V): (string | undefined)[]
}

export const SESSION_RULES: RecordRules<Session> = {
  name: 'sessionStore',
  isWhole: ({ tokenSet }, sub) =>
    tokenSet?.sub === sub &&
    [tokenSet.iss, tokenSet.aud, tokenSet.access_token].every((text) => typeof text === 'string'),
  officialFields: ({ tokenSet: { issued_at, verified_at, client_id, ...tokenSet }, ...rest }) => ({
    ...rest,
    tokenSet,
  }),
  secrets: ({ tokenSet }) => [tokenSet.access_token, tokenSet.refresh_token],
}

export const STATE_RULES: RecordRules<InternalStateData> = {
  name: 'stateStore',
  isWhole: ({ iss, verifier }) => Boolean(iss && verifier),
  officialFields: ({ expectedSub, redirectUri, createdAt, ...official }) => official,
  secrets: ({ verifier }) => [verifier],
}
