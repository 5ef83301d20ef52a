-- Bodies and objects that fit a page stay in their row as they are: compressing them costs more time than writing them.
ALTER TABLE "hookmend"."events" SET (toast_tuple_target = 8160);
--> statement-breakpoint
ALTER TABLE "hookmend"."objects" SET (toast_tuple_target = 8160);
--> statement-breakpoint
-- Queues are vacuumed by the count of dead rows, whatever their size. Truncating would lock their writers out.
ALTER TABLE "hookmend"."inbox" SET (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false);
--> statement-breakpoint
ALTER TABLE "hookmend"."reads" SET (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false);
--> statement-breakpoint
ALTER TABLE "hookmend"."deliveries" SET (autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 10000, vacuum_index_cleanup = on);
--> statement-breakpoint
-- Each sweep updates every sighting, and free room in the page spares the index that work.
ALTER TABLE "hookmend"."sightings" SET (fillfactor = 70);
