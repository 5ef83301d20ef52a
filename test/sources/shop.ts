import jsonServer from 'json-server';
import { serve } from './mock-api.js';

/** json-server with 263 orders, which refuses every fifth call. Tests change `orders` directly. */
export async function startShop() {
  const orders = Array.from({ length: 263 }, (_, index) => ({
    id: index + 1,
    total: 100 + index,
    updated_at: '2020-01-01T00:00:00.000Z',
  }));
  const router = jsonServer.router({ orders, events: [] });
  const api = await serve(jsonServer.create().use(router), { limitEvery: 5 });
  return { api, orders, events: router.db.getState().events };
}

/** The mirror's live objects, in the order of their numeric IDs. */
export async function liveData(app) {
  const rows = await app.db.query('select data from hookmend.objects where not deleted order by id::numeric');
  return rows.map(({ data }) => data);
}
