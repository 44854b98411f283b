-- Discourse 3, checked against app/models/ (post, post_action, post_action_type at commit 017dded,
-- ignored_user, reviewable_flagged_post at commit 006f57c) and db/fixtures/003_flags.rb at commit
-- 0580b1c. The table user_followers is from the plugin discourse-follow, and the two tables of
-- reactions are from discourse-reactions, checked against its models and config/settings.yml.

-- input: posts (id bigint, user_id bigint null, topic_id bigint, post_number bigint)
-- input: posts (reply_to_post_number bigint null, raw? text, cooked? text, post_type? bigint)
-- input: posts (created_at? timestamptz, deleted_at? timestamptz, user_deleted? boolean)
-- input: posts (hidden? boolean)
-- input: topics? (id bigint, archetype? text, deleted_at? timestamptz)
-- input: post_actions? (post_id bigint, user_id bigint, post_action_type_id bigint)
-- input: post_actions? (created_at? timestamptz, deleted_at? timestamptz)
-- input: post_actions? (agreed_at? timestamptz, disagreed_at? timestamptz)
-- input: discourse_reactions_reactions? (id bigint, post_id bigint null, reaction_value text null)
-- input: discourse_reactions_reaction_users? (reaction_id bigint null, user_id bigint null)
-- input: discourse_reactions_reaction_users? (created_at? timestamptz)
-- input: user_followers? (user_id bigint, follower_id bigint)
-- input: ignored_users? (user_id bigint, ignored_user_id bigint, created_at? timestamptz)
-- input: users? (id bigint, username? text)
-- without: topics, any private messages among the posts count as public
-- without: topics.archetype, any private messages among the posts count as public
-- without: posts.post_type, any whispers among the posts count as public
-- without: post_actions.deleted_at, any withdrawn likes and flags count

-- A post whose topic is missing from the export may be a private message.
-- with: unplaced
SELECT id FROM posts
WHERE EXISTS (SELECT 1 FROM nelp_given WHERE name = 'topics')
  AND NOT EXISTS (SELECT 1 FROM topics WHERE topics.id = posts.topic_id);

-- warn-rows: Posts left out because their topic is not in the table topics, and may be private
SELECT id FROM unplaced;

-- These posts are or were public. Type 1 is a regular post, not a whisper or a notice. The system
-- and its bots have ids below 1.
-- with: published
SELECT posts.id, user_id, topic_id, post_number, reply_to_post_number, created_at,
       nullif(coalesce(raw, cooked), '') AS text,
       hidden IS TRUE AS is_hidden,
       posts.deleted_at IS NOT NULL OR user_deleted IS TRUE OR deleted_topic.id IS NOT NULL AS is_deleted
FROM posts
LEFT JOIN (SELECT DISTINCT id FROM topics WHERE deleted_at IS NOT NULL) AS deleted_topic
  ON deleted_topic.id = topic_id
WHERE user_id > 0 AND coalesce(post_type, 1) = 1
  AND NOT EXISTS (SELECT 1 FROM unplaced WHERE unplaced.id = posts.id)
  AND NOT EXISTS (
    SELECT 1 FROM topics WHERE topics.id = topic_id AND trim(archetype) = 'private_message'
  );

-- note-rows: Posts left out because they are hidden
SELECT id FROM published WHERE is_hidden AND NOT is_deleted;

-- with: shown
SELECT * FROM published WHERE NOT is_hidden AND NOT is_deleted;

-- An emoji's name may end in a skin tone, as -1:t3 does.
-- with: reactions
SELECT user_id, post_id, created_at, split_part(reaction_value, ':', 1) AS emoji
FROM discourse_reactions_reaction_users
JOIN discourse_reactions_reactions AS reaction ON reaction.id = reaction_id
WHERE user_id > 0;

-- warn-rows: Reactions left out because their emoji is not in the table discourse_reactions_reactions
SELECT reaction_id FROM discourse_reactions_reaction_users
WHERE NOT EXISTS (SELECT 1 FROM discourse_reactions_reactions WHERE id = reaction_id);

-- The plugin may write a like beside any emoji, and these are no praise. But an angry face may be
-- meant for the news and not for the author, so only a thumbs-down is a dislike.
-- with: unfriendly
SELECT *, emoji IN ('-1', 'thumbsdown') AS is_dislike FROM reactions
WHERE emoji IN ('-1', 'thumbsdown', 'angry', 'rage', 'enraged_face', 'pout', 'unamused', 'roll_eyes',
                'face_with_symbols_on_mouth', 'face_with_symbols_over_mouth', 'nauseated_face',
                'face_vomiting', 'clown_face', 'poop', 'fu', 'middle_finger');

-- The actions 3, 4, 8 and 10 flag a post as off topic, inappropriate, spam or illegal.
-- with: flags
SELECT user_id, post_id, created_at, agreed_at IS NOT NULL AS is_upheld FROM post_actions
WHERE post_action_type_id IN (3, 4, 8, 10) AND user_id > 0
  AND deleted_at IS NULL AND disagreed_at IS NULL;

-- Staff often hide or delete a post when they uphold a flag. Then only its author is kept.
-- with: taken_down
SELECT id, user_id FROM published
WHERE (is_hidden OR is_deleted) AND id IN (SELECT post_id FROM flags WHERE is_upheld);

-- output: links
SELECT follower_id AS src, user_id AS dst FROM user_followers;

-- output: posts
SELECT id AS post, user_id AS author, text FROM shown
UNION ALL
SELECT id, user_id, NULL FROM taken_down;

-- Action 2 is a like.
-- output: opinions
SELECT user_id AS "user", post_id AS post, value, created_at AS time FROM (
    SELECT user_id, post_id, 1 AS value, created_at FROM post_actions AS liked
    WHERE post_action_type_id = 2 AND user_id > 0 AND deleted_at IS NULL
      AND NOT EXISTS (
        SELECT 1 FROM unfriendly
        WHERE unfriendly.user_id = liked.user_id AND unfriendly.post_id = liked.post_id
      )
    UNION ALL
    SELECT user_id, post_id, -1, created_at FROM flags
    UNION ALL
    SELECT user_id, post_id, -1, created_at FROM unfriendly WHERE is_dislike
) AS all_kinds
WHERE post_id IN (SELECT id FROM shown)
UNION ALL
SELECT user_id, post_id, -1, created_at FROM flags
WHERE is_upheld AND post_id IN (SELECT id FROM taken_down);

-- A post that names no other answers the first of its topic.
-- output: replies
SELECT reply.user_id AS "user", parent.id AS post, reply.text, reply.created_at AS time
FROM shown AS reply
JOIN shown AS parent
  ON parent.topic_id = reply.topic_id AND parent.post_number = coalesce(reply.reply_to_post_number, 1)
WHERE reply.post_number > 1 AND reply.text IS NOT NULL;

-- output: known_negatives
SELECT user_id AS src, ignored_user_id AS dst, created_at AS time FROM ignored_users;

-- output: names
SELECT id AS "user", username AS name FROM users WHERE id > 0 AND username <> '';
