-- Mastodon 3.1 to 4, checked against db/schema.rb of version 2020_01_26_203551, and against the
-- codes in app/models/concerns/status/visibility.rb at commit 15cd110.
-- A withdrawn follow, favourite or block is removed from its table.

-- input: statuses (id bigint, account_id bigint, in_reply_to_id? bigint, reblog_of_id? bigint)
-- input: statuses (text? text, visibility? bigint, created_at? timestamptz, deleted_at? timestamptz)
-- input: follows? (account_id bigint, target_account_id bigint)
-- input: favourites? (account_id bigint, status_id bigint, created_at? timestamptz)
-- input: blocks? (account_id bigint, target_account_id bigint, created_at? timestamptz)
-- input: accounts? (id bigint, username? text, domain? text, suspended_at? timestamptz)
-- input: accounts? (actor_type? text)
-- without: statuses.visibility, any private messages in it count as public posts

-- A deleted account is suspended too. Its rows stay for 30 days, and its name for good.
-- with: gone
SELECT id FROM accounts WHERE suspended_at IS NOT NULL;

-- with: bots
SELECT id FROM accounts WHERE actor_type IN ('Service', 'Application');

-- Visibility 0 is public and 1 unlisted. The others are for followers or for named people.
-- with: public_statuses
SELECT * FROM statuses
WHERE deleted_at IS NULL AND reblog_of_id IS NULL AND coalesce(visibility, 0) IN (0, 1)
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = account_id);

-- output: links
SELECT account_id AS src, target_account_id AS dst FROM follows
WHERE NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = account_id)
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = target_account_id);

-- output: posts
SELECT id AS post, account_id AS author, nullif(text, '') AS text FROM public_statuses;

-- output: opinions
SELECT account_id AS "user", status_id AS post, 1 AS value, created_at AS time FROM favourites
WHERE status_id IN (SELECT id FROM public_statuses)
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = account_id)
  AND NOT EXISTS (SELECT 1 FROM bots WHERE bots.id = account_id);

-- output: replies
SELECT account_id AS "user", in_reply_to_id AS post, text, created_at AS time FROM public_statuses
WHERE text <> '' AND in_reply_to_id IN (SELECT id FROM public_statuses)
  AND NOT EXISTS (SELECT 1 FROM bots WHERE bots.id = account_id);

-- output: known_negatives
SELECT account_id AS src, target_account_id AS dst, created_at AS time FROM blocks
WHERE NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = account_id)
  AND NOT EXISTS (SELECT 1 FROM gone WHERE gone.id = target_account_id);

-- The server's own account has an id below 0.
-- output: names
SELECT id AS "user", username || coalesce('@' || domain, '') AS name FROM accounts
WHERE username <> '' AND suspended_at IS NULL AND id >= 0;
