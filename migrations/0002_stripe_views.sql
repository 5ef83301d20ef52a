-- Each function gives null for a value of another kind, so that one odd object cannot fail a query.
CREATE FUNCTION hookmend.json_bigint(value jsonb) RETURNS bigint LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
  SELECT CASE
    WHEN jsonb_typeof(value) <> 'number' THEN NULL
    WHEN abs(value::numeric) <= 9223372036854775807 AND value::numeric % 1 = 0 THEN value::numeric::bigint
  END
$$;
--> statement-breakpoint
CREATE FUNCTION hookmend.json_boolean(value jsonb) RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
  SELECT CASE WHEN jsonb_typeof(value) = 'boolean' THEN value::boolean END
$$;
--> statement-breakpoint
-- Unix seconds, up to the year 9999.
CREATE FUNCTION hookmend.json_time(value jsonb) RETURNS timestamptz LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
  SELECT CASE
    WHEN jsonb_typeof(value) <> 'number' THEN NULL
    WHEN value::numeric BETWEEN 0 AND 253402300799 THEN to_timestamp(trunc(value::numeric))
  END
$$;
--> statement-breakpoint
-- A reference is an ID or, when expanded, the object itself.
CREATE FUNCTION hookmend.json_id(value jsonb) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
  SELECT CASE WHEN jsonb_typeof(value) = 'string' THEN value #>> '{}' ELSE value ->> 'id' END
$$;
--> statement-breakpoint
CREATE VIEW hookmend.stripe_customers AS
SELECT
  source, account, id,
  data ->> 'email' AS email,
  data ->> 'name' AS name,
  data ->> 'phone' AS phone,
  data ->> 'description' AS description,
  data ->> 'currency' AS currency,
  hookmend.json_bigint(data -> 'balance') AS balance,
  hookmend.json_boolean(data -> 'delinquent') AS delinquent,
  hookmend.json_time(data -> 'created') AS created,
  hookmend.json_boolean(data -> 'livemode') AS livemode,
  data -> 'metadata' AS metadata,
  data
FROM hookmend.objects
WHERE type = 'customer' AND data ->> 'object' = type AND NOT deleted;
--> statement-breakpoint
-- From 2025-03-31.basil each item has its own period. The subscription's is the time that they all share.
CREATE VIEW hookmend.stripe_subscriptions AS
SELECT
  source, account, id,
  customer,
  data ->> 'status' AS status,
  coalesce(data #>> '{items,data,0,price,id}', data #>> '{items,data,0,plan,id}') AS price,
  hookmend.json_id(coalesce(data #> '{items,data,0,price,product}', data #> '{items,data,0,plan,product}')) AS product,
  hookmend.json_bigint(data #> '{items,data,0,quantity}') AS quantity,
  data ->> 'currency' AS currency,
  coalesce(
    hookmend.json_time(data -> 'current_period_start'),
    (SELECT max(hookmend.json_time(value)) FROM jsonb_path_query(data, '$.items.data[*].current_period_start') AS value)
  ) AS current_period_start,
  coalesce(
    hookmend.json_time(data -> 'current_period_end'),
    (SELECT min(hookmend.json_time(value)) FROM jsonb_path_query(data, '$.items.data[*].current_period_end') AS value)
  ) AS current_period_end,
  hookmend.json_boolean(data -> 'cancel_at_period_end') AS cancel_at_period_end,
  hookmend.json_time(data -> 'cancel_at') AS cancel_at,
  hookmend.json_time(data -> 'canceled_at') AS canceled_at,
  hookmend.json_time(data -> 'ended_at') AS ended_at,
  hookmend.json_time(data -> 'trial_end') AS trial_end,
  hookmend.json_id(data -> 'latest_invoice') AS latest_invoice,
  hookmend.json_time(data -> 'created') AS created,
  hookmend.json_boolean(data -> 'livemode') AS livemode,
  data -> 'metadata' AS metadata,
  data
FROM hookmend.objects
WHERE type = 'subscription' AND data ->> 'object' = type AND NOT deleted;
--> statement-breakpoint
-- From 2025-03-31.basil an invoice's subscription is under `parent`.
CREATE VIEW hookmend.stripe_invoices AS
SELECT
  source, account, id,
  customer,
  coalesce(
    hookmend.json_id(data -> 'subscription'),
    hookmend.json_id(data #> '{parent,subscription_details,subscription}')
  ) AS subscription,
  data ->> 'number' AS number,
  data ->> 'status' AS status,
  data ->> 'billing_reason' AS billing_reason,
  data ->> 'currency' AS currency,
  hookmend.json_bigint(data -> 'total') AS total,
  hookmend.json_bigint(data -> 'amount_due') AS amount_due,
  hookmend.json_bigint(data -> 'amount_paid') AS amount_paid,
  hookmend.json_bigint(data -> 'amount_remaining') AS amount_remaining,
  hookmend.json_time(data -> 'period_start') AS period_start,
  hookmend.json_time(data -> 'period_end') AS period_end,
  hookmend.json_time(data -> 'due_date') AS due_date,
  hookmend.json_time(data #> '{status_transitions,paid_at}') AS paid_at,
  data ->> 'hosted_invoice_url' AS hosted_invoice_url,
  hookmend.json_time(data -> 'created') AS created,
  hookmend.json_boolean(data -> 'livemode') AS livemode,
  data -> 'metadata' AS metadata,
  data
FROM hookmend.objects
WHERE type = 'invoice' AND data ->> 'object' = type AND NOT deleted;
--> statement-breakpoint
CREATE VIEW hookmend.stripe_products AS
SELECT
  source, account, id,
  data ->> 'name' AS name,
  data ->> 'description' AS description,
  hookmend.json_boolean(data -> 'active') AS active,
  hookmend.json_id(data -> 'default_price') AS default_price,
  hookmend.json_time(data -> 'created') AS created,
  hookmend.json_boolean(data -> 'livemode') AS livemode,
  data -> 'metadata' AS metadata,
  data
FROM hookmend.objects
WHERE type = 'product' AND data ->> 'object' = type AND NOT deleted;
--> statement-breakpoint
CREATE VIEW hookmend.stripe_prices AS
SELECT
  source, account, id,
  hookmend.json_id(data -> 'product') AS product,
  hookmend.json_boolean(data -> 'active') AS active,
  data ->> 'nickname' AS nickname,
  data ->> 'lookup_key' AS lookup_key,
  data ->> 'type' AS type,
  data ->> 'billing_scheme' AS billing_scheme,
  data ->> 'currency' AS currency,
  hookmend.json_bigint(data -> 'unit_amount') AS unit_amount,
  data ->> 'unit_amount_decimal' AS unit_amount_decimal,
  data #>> '{recurring,interval}' AS recurring_interval,
  hookmend.json_bigint(data #> '{recurring,interval_count}') AS recurring_interval_count,
  hookmend.json_time(data -> 'created') AS created,
  hookmend.json_boolean(data -> 'livemode') AS livemode,
  data -> 'metadata' AS metadata,
  data
FROM hookmend.objects
WHERE type = 'price' AND data ->> 'object' = type AND NOT deleted;
--> statement-breakpoint
CREATE VIEW hookmend.stripe_charges AS
SELECT
  source, account, id,
  customer,
  hookmend.json_id(data -> 'payment_intent') AS payment_intent,
  data ->> 'status' AS status,
  data ->> 'currency' AS currency,
  hookmend.json_bigint(data -> 'amount') AS amount,
  hookmend.json_bigint(data -> 'amount_refunded') AS amount_refunded,
  hookmend.json_boolean(data -> 'paid') AS paid,
  hookmend.json_boolean(data -> 'captured') AS captured,
  hookmend.json_boolean(data -> 'refunded') AS refunded,
  hookmend.json_boolean(data -> 'disputed') AS disputed,
  data ->> 'failure_code' AS failure_code,
  data ->> 'description' AS description,
  hookmend.json_time(data -> 'created') AS created,
  hookmend.json_boolean(data -> 'livemode') AS livemode,
  data -> 'metadata' AS metadata,
  data
FROM hookmend.objects
WHERE type = 'charge' AND data ->> 'object' = type AND NOT deleted;
--> statement-breakpoint
-- Before 2022-11-15 a payment intent held a list of charges, newest first.
CREATE VIEW hookmend.stripe_payment_intents AS
SELECT
  source, account, id,
  customer,
  data ->> 'status' AS status,
  data ->> 'currency' AS currency,
  hookmend.json_bigint(data -> 'amount') AS amount,
  hookmend.json_bigint(data -> 'amount_received') AS amount_received,
  hookmend.json_id(data -> 'payment_method') AS payment_method,
  coalesce(hookmend.json_id(data -> 'latest_charge'), data #>> '{charges,data,0,id}') AS latest_charge,
  data ->> 'description' AS description,
  hookmend.json_time(data -> 'created') AS created,
  hookmend.json_boolean(data -> 'livemode') AS livemode,
  data -> 'metadata' AS metadata,
  data
FROM hookmend.objects
WHERE type = 'payment_intent' AND data ->> 'object' = type AND NOT deleted;
