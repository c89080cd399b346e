-- Run at each connection: creates what is missing, and closes it to every other role.
DO $$
DECLARE
    me CONSTANT oid := (SELECT oid FROM pg_roles WHERE rolname = current_user);
    found_one record;
BEGIN
    IF NOT EXISTS (SELECT FROM pg_tables WHERE schemaname = 'xaxa' AND tablename = 'log')
        OR NOT EXISTS (SELECT FROM pg_tables WHERE schemaname = 'xaxa' AND tablename = 'head') THEN
        PERFORM pg_advisory_xact_lock(x'78617861'::int, 1); -- Sidecars often start together.
        IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'xaxa') THEN
            CREATE SCHEMA xaxa;
        END IF;
        CREATE TABLE IF NOT EXISTS xaxa.head (
            one boolean PRIMARY KEY DEFAULT true CHECK (one),
            format integer NOT NULL,
            id text NOT NULL,
            position bigint NOT NULL
        );
        CREATE TABLE IF NOT EXISTS xaxa.log (
            position bigint PRIMARY KEY,
            origin bigint NOT NULL,
            upstream text NOT NULL,
            written timestamptz NOT NULL DEFAULT now(),
            clock_ahead_ms bigint NOT NULL,
            batch bytea NOT NULL,
            events bytea
        );
    END IF;

    -- Whoever owns the schema or a table can read what is put there.
    FOR found_one IN
        SELECT 'schema xaxa' AS name, nspowner AS owner FROM pg_namespace
        WHERE nspname = 'xaxa' AND nspowner <> me AND nspowner NOT IN (SELECT oid FROM pg_roles WHERE rolsuper)
        UNION ALL
        SELECT 'table xaxa.' || relname, relowner FROM pg_class
        WHERE relnamespace = 'xaxa'::regnamespace AND relname IN ('head', 'log') AND relowner <> me
    LOOP
        RAISE insufficient_privilege USING MESSAGE = format(
            '%s belongs to the role %s; give every sidecar one role in --store, and make it the owner',
            found_one.name, found_one.owner::regrole);
    END LOOP;

    -- The first release made xaxa.log without this column, and never names it. Other sidecars queue
    -- behind the ALTER, so it gives up long before they would, and is tried again.
    IF NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = 'xaxa.log'::regclass AND attname = 'events') THEN
        PERFORM set_config('lock_timeout', '1s', true);
        ALTER TABLE xaxa.log ADD COLUMN IF NOT EXISTS events bytea;
    END IF;

    -- Default privileges may have opened the tables.
    FOR found_one IN
        SELECT DISTINCT c.oid::regclass AS name, a.grantee FROM pg_class c, aclexplode(c.relacl) a
        WHERE c.oid IN ('xaxa.head'::regclass, 'xaxa.log'::regclass) AND a.grantee <> me
    LOOP
        EXECUTE format('REVOKE ALL ON %s FROM %s CASCADE', found_one.name,
            CASE found_one.grantee WHEN 0 THEN 'PUBLIC' ELSE found_one.grantee::regrole::text END);
    END LOOP;

    -- Row security without a policy also stops later grants, and pg_read_all_data.
    FOR found_one IN
        SELECT oid::regclass AS name FROM pg_class
        WHERE oid IN ('xaxa.head'::regclass, 'xaxa.log'::regclass) AND NOT relrowsecurity
    LOOP
        EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', found_one.name);
    END LOOP;

    IF NOT EXISTS (SELECT FROM xaxa.head) THEN
        INSERT INTO xaxa.head (format, id, position)
        SELECT 1, gen_random_uuid(), coalesce(max(position), 0) FROM xaxa.log
        ON CONFLICT DO NOTHING;
    END IF;
END
$$
