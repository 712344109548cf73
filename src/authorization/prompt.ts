import type { OAuthAuthorizationServerMetadata, OAuthPromptMode } from '@atproto/oauth-types'

export type Prompt = OAuthPromptMode | readonly OAuthPromptMode[]

/** One value is sent as given. Of a list, the first that the server advertises is, or none. */
export function choosePrompt(
  prompt: Prompt | undefined,
  server: OAuthAuthorizationServerMetadata,
): string | undefined {
  if (!Array.isArray(prompt)) return prompt as OAuthPromptMode | undefined
  const advertised = server.prompt_values_supported
  return Array.isArray(advertised) ? prompt.find((value) => advertised.includes(value)) : undefined
}
