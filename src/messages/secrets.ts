export const MASK = "***";

const SECRET_HEADER =
  /authorization|cookie|token|secret|passw|credential|session|signature|jwt|api-?key|(?:^|-)(?:auth|key)(?:-|$)/i;
// Narrower than for headers: `pageToken` and `key` are everyday fields.
const SECRET_FIELD =
  /^(?:authorization|cookie|token|jwt)$|passw(?:or)?d|secret|credential|(?:api|private)_?key|(?:access|refresh|auth|id|session|bearer)_?token/i;

export const isSecretHeader = (name: string): boolean =>
  SECRET_HEADER.test(name.replaceAll("_", "-"));
export const isSecretField = (name: string): boolean => SECRET_FIELD.test(name);

/** Stays masked even where a test compares it. The wider guess of `isSecretHeader` does not. */
export const isCredentialHeader = (name: string): boolean =>
  /authorization|cookie/i.test(name) || isSecretField(name.replace(/^x-|-/gi, ""));
