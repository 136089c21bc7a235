export const SECRETS = {
  adminToken: 'admin-token-for-tests',
  leaseToken: 'lease-token-for-tests',
  stripeSecret: 'whsec_for_tests',
};

/** Calls a replica's HTTP API: `await api('PATCH', '/v1/accounts/acme', { tier: 'pro' })`. */
export function apiOf({ httpPort }: { httpPort: number }, token = SECRETS.adminToken) {
  return async (method: string, path: string, body?: unknown) => {
    const json = body === undefined ? {} : { 'content-type': 'application/json' };
    const response = await fetch(`http://127.0.0.1:${httpPort}${path}`, {
      method,
      headers: { authorization: `Bearer ${token}`, ...json },
      body: JSON.stringify(body),
    });
    const text = await response.text();
    return { status: response.status, headers: response.headers, body: text ? JSON.parse(text) : undefined };
  };
}
