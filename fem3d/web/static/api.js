// Talking to the server.

/** Why there is no answer. `kind` is "refused" for bad input, or else "failed" or "cancelled". `key` is the one at fault. */
export class Stopped extends Error {
  constructor(kind, message, key = null) {
    super(message);
    this.kind = kind;
    this.key = key;
  }
}

function stopped(error, signal) {
  if (signal?.aborted) return new Stopped("cancelled", "");
  return error instanceof Stopped ? error : new Stopped("failed", "The server does not answer. Is fem3d serve still running?");
}

async function post(name, body, signal) {
  const response = await fetch(`api/${name}`, { method: "POST", body, signal });
  if (response.ok) return response;
  const said = await response.json().catch(() => ({ kind: "failed", content: `The server failed (status ${response.status}).` }));
  throw new Stopped(said.kind, said.content, said.key);
}

async function reply(name, body) {
  try {
    return await (await post(name, body)).json();
  } catch (error) {
    throw stopped(error);
  }
}

export const ask = (name, asked = {}) => reply(name, JSON.stringify(asked));

export const upload = (file) => reply(`upload?name=${encodeURIComponent(file.name)}`, file);

/** Run a job to its outcome. `progress` gets a few words at each stage, and `signal` cancels it. */
export async function job(name, asked, progress, signal) {
  try {
    const response = await post(name, JSON.stringify(asked), signal);
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = ""; ; ) {
      const { value, done } = await reader.read();
      if (done) throw new Error("cut short");
      const lines = value.split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop();
      for (const { kind, content, key } of lines.map((line) => JSON.parse(line))) {
        if (kind === "done") return content;
        if (kind !== "progress") throw new Stopped(kind, content, key);
        progress(content);
      }
    }
  } catch (error) {
    throw stopped(error, signal);
  }
}

export function floats(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  return new Float32Array(bytes.buffer);
}
