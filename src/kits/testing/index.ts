export type {
  ApproveOptions,
  Outage,
  StartedTestNetwork,
  StartTestNetworkOptions,
  TestNetwork,
  TestNetworkOptions,
} from './api.js'
export type { TestAccount } from './directory.js'
export { startTestNetwork } from './loopback/start.js'
export type { XrpcCaller, XrpcHandler } from './pds.js'
export { createTestNetwork } from './test-network.js'
