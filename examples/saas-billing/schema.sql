-- The application's own table: one row for each subscription that gives access now.
create table if not exists access (
  subscription text primary key,
  user_id text not null,
  price text
);

create index if not exists access_by_user on access (user_id);
