import { defineConfig, stripe } from 'hookmend';

const billing = stripe({ collections: ['customer', 'subscription'] });

export default defineConfig({
  sources: [billing],
  handlers: {
    // Given the current state, whether a webhook, the success page or reconciliation brought it.
    access: billing.onChange('subscription', async ({ object: subscription, deleted, tx }) => {
      await tx.query('delete from access where subscription = $1', [subscription.id]);

      const userId = subscription.metadata.user_id;
      if (deleted || !userId || !['active', 'trialing'].includes(subscription.status)) return;
      await tx.query('insert into access (subscription, user_id, price) values ($1, $2, $3)', [
        subscription.id,
        userId,
        subscription.items.data[0]?.price.id,
      ]);
    }),
  },
});
