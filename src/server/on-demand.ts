/** Loads what the server would load only when it is asked for. A process that drops root may not be able to later. */
export async function loadAll(): Promise<void> {
  await Promise.all([import('./routes/openapi.js'), import('./http/websocket.js')]);
}
