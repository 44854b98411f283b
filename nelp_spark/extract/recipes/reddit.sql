-- Reddit's dumps from Pushshift and Arctic Shift, checked against Arctic Shift's schemas/RC.ts at
-- commit 0f6299f. They hold no votes, follows, blocks or private messages. For a folder only.

-- input: comments (id text, author text null, parent_id text null, body text null)
-- input: comments (created_utc? float8)
-- files: comments RC_* *_comments *_comments.*
-- input: submissions? (id text, author text null, selftext? text)
-- files: submissions RS_* *_submissions *_submissions.* *_posts.*
-- without: submissions, replies to submissions are left out

-- Dumps overlap, so an id can come twice. A parent_id starts with t1_ or t3_.
-- with: written
SELECT 't1_' || id AS post, author, parent_id, body, created_utc FROM comments
WHERE author NOT IN ('[deleted]', 'AutoModerator')
  AND coalesce(body, '') NOT IN ('[deleted]', '[removed]')
UNION ALL
SELECT 't3_' || id, author, NULL, NULL, NULL FROM submissions
WHERE author NOT IN ('[deleted]', 'AutoModerator')
  AND coalesce(selftext, '') NOT IN ('[deleted]', '[removed]');

-- output: posts
SELECT DISTINCT post, author FROM written;

-- output: replies
SELECT author AS "user", parent_id AS post, body AS text, to_timestamp(created_utc) AS time
FROM written WHERE body <> '' AND parent_id IN (SELECT post FROM written)
QUALIFY row_number() OVER (PARTITION BY written.post ORDER BY body) = 1;
