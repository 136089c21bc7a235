export const CHAT_PATH = '/v1/chat/completions';
export const CHAT = { model: 'some-model', messages: [{ role: 'user', content: 'Hello' }] };

export interface ChatOptions {
  headers?: Record<string, string>;
  /** Fields to add to the body, or to replace. */
  body?: object;
  query?: string;
  signal?: AbortSignal;
}

/** Resolves when the response's headers arrive. */
export function startChat(url: string, { headers, body, query = '', signal }: ChatOptions = {}) {
  return fetch(url + CHAT_PATH + query, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify({ ...CHAT, ...body }),
    signal,
  });
}

/** A chat request, read to its end. */
export async function chat(url: string, options: ChatOptions = {}) {
  const response = await startChat(url, options);
  const text = await response.text();
  const error = !response.ok && text.startsWith('{') ? JSON.parse(text).error : undefined;
  return { status: response.status, headers: response.headers, text, error };
}

/** Sends them all at once. */
export function chats(count: number, url: string, options: ChatOptions = {}) {
  return Promise.all(Array.from({ length: count }, () => chat(url, options)));
}
