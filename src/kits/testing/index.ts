export type { ApproveOptions, Outage, TestNetwork, TestNetworkOptions } from './api.js'
export type { TestAccount } from './directory.js'
export type { XrpcCaller, XrpcHandler } from './pds.js'
export { createTestNetwork } from './test-network.js'
