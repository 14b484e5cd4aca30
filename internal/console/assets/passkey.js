// Has a passkey answer before a form is sent. A submit button asks for that with
// data-passkey, which holds WebAuthn's options in JSON, and the answer goes in the form's
// field "assertion". With data-signs="FIELD" the challenge's second half is the hash of that
// field, with LF for line ends. A failure is put in the form's [data-passkey-problem].
//
// Safari allows the call only straight after a tap, so nothing is fetched or awaited before
// it. Before version 18 it also lacks WebAuthn's own conversions from and to JSON.

const toBytes = (text) => Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
const toText = (bytes) => btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
const withIDs = (list = []) => list.map((one) => ({ ...one, id: toBytes(one.id) }));

function inJSON({ id, type, rawId, response }) {
  const parts = { transports: response.getTransports?.() };
  for (const name of ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"]) {
    if (response[name]) parts[name] = toText(response[name]);
  }
  return JSON.stringify({ id, type, rawId: toText(rawId), response: parts });
}

// ask makes a passkey if the options name a user, and otherwise has one sign. It returns the answer in JSON.
export async function ask(options, signedHash) {
  const publicKey = { ...options, challenge: toBytes(options.challenge) };
  if (signedHash) publicKey.challenge.set(new Uint8Array(signedHash), 32);
  if (!options.user) {
    return inJSON(await navigator.credentials.get({ publicKey: { ...publicKey, allowCredentials: withIDs(options.allowCredentials) } }));
  }
  publicKey.user = { ...options.user, id: toBytes(options.user.id) };
  return inJSON(await navigator.credentials.create({ publicKey: { ...publicKey, excludeCredentials: withIDs(options.excludeCredentials) } }));
}

// A field is hashed as it is typed, so that the hash is there at the tap.
const hashes = new WeakMap();

async function hash(field) {
  const text = field.value;
  const sum = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  hashes.set(field, { text, sum });
  return sum;
}

function explain(error) {
  if (!window.PublicKeyCredential) return "This browser cannot use a passkey. Open the page in Safari, Chrome, Edge or Firefox.";
  return {
    NotAllowedError: "No passkey answered, so nothing was sent. Try again.",
    InvalidStateError: "This device already has a passkey of yours.",
    SecurityError: `Your passkey does not work at ${location.host}. Open behalf at its own address.`,
  }[error.name] ?? `The passkey did not work: ${error.message}`;
}

let answered = false;

addEventListener("submit", async (event) => {
  const { target: form, submitter: button } = event;
  if (answered || event.defaultPrevented) return;
  if (form.elements.assertion) form.elements.assertion.value = "";
  if (!button?.dataset.passkey) return;
  event.preventDefault();
  const problem = form.querySelector("[data-passkey-problem]");
  problem.hidden = true;
  try {
    const field = form.elements[button.dataset.signs];
    const ready = hashes.get(field);
    const signed = field?.value && (ready?.text === field.value ? ready.sum : await hash(field));
    form.elements.assertion.value = await ask(JSON.parse(button.dataset.passkey), signed);
    answered = true;
    form.requestSubmit(button);
  } catch (error) {
    problem.textContent = explain(error);
    problem.hidden = false;
  } finally {
    answered = false;
  }
});

addEventListener("input", ({ target: field }) => {
  if (field.form?.querySelector("[data-signs]")?.dataset.signs === field.name) hash(field);
});
