package ddl

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/session/question"
	"github.com/xaxa-sql/xaxa/proxy"
)

// maxObjects bounds the relations, and the roles, of a catalog that is read. The client waits for
// the answer, which has to fit in 1 MiB.
const maxObjects = 5000

// positions matches, in a stored query, what only says where a token stood in the statement's text.
// It is taken out of policies. Views are too large for that to be cheap.
const positions = `location -?[0-9]+`

// catalogQuestion reads system catalogs alone, and calls nothing that locks a user's table.
// Objects up to OID 16383 are PostgreSQL's own.
var catalogQuestion = question.New(fmt.Sprintf(`WITH
	rel AS (SELECT * FROM @pg_class WHERE oid > 16383::@oid AND relkind = ANY ('{r,p,v,m,f}'::@char[]) AND relpersistence <> 't' LIMIT %[1]d),
	guard AS (SELECT p.* FROM @pg_policy p, rel WHERE polrelid = rel.oid AND relrowsecurity AND polcmd = ANY ('{r,*}'::@char[])),
	rule AS (SELECT w.oid, ev_class, ev_action, relkind FROM @pg_rewrite w, rel WHERE ev_class = rel.oid AND ev_type = '1'),
	uses AS (
		SELECT ev_class AS id, refclassid, refobjid, relkind = 'v' AS live FROM rule, @pg_depend
		WHERE classid = '@pg_rewrite'::@regclass::@oid AND objid = rule.oid
		UNION SELECT polrelid, refclassid, refobjid, true FROM guard, @pg_depend
		WHERE classid = '@pg_policy'::@regclass::@oid AND objid = guard.oid),
	called AS (SELECT id, p.oid, proname, prosrc, @to_jsonb(p) AS whole FROM uses, @pg_proc p
		WHERE live AND refclassid = '@pg_proc'::@regclass::@oid AND refobjid = p.oid),
	fact (id, fact) AS (
		SELECT oid, @concat(relowner, relforcerowsecurity) FROM rel WHERE relrowsecurity
		UNION ALL SELECT oid, @concat(relowner, reloptions) FROM rel WHERE relkind = 'v'
		UNION ALL SELECT ev_class, ev_action::@text FROM rule WHERE relkind = 'v'
		UNION ALL SELECT polrelid, @concat(polpermissive, polroles, @regexp_replace(polqual::@text, '%[3]s', '', 'g')) FROM guard
		UNION ALL SELECT inhrelid, inhparent::@text FROM @pg_inherits
		UNION ALL SELECT ftrelid, @concat(ftserver, ftoptions) FROM @pg_foreign_table
		UNION ALL SELECT id, @concat(prosrc, @jsonb_object_field(whole, 'prosqlbody'), @jsonb_object_field(whole, 'prosecdef'),
			@jsonb_object_field(whole, 'proconfig')) FROM called),
	facts AS (SELECT id, @sum(@hashtext(fact)) AS hash FROM fact GROUP BY id),
	shapes AS (SELECT attrelid AS id, @sum(@hashtext(@concat_ws(' ', attnum, attname, atttypid, atttypmod, attcollation))) AS hash
		FROM @pg_attribute, rel WHERE attrelid = rel.oid AND attnum > 0::@int2 GROUP BY attrelid),
	link (reader, kind, read) AS (
		SELECT id, CASE WHEN live THEN 'reads' ELSE 'copies' END, refobjid FROM uses WHERE refclassid = '@pg_class'::@regclass::@oid AND refobjid <> id
		UNION ALL SELECT inhparent, 'includes', inhrelid FROM @pg_inherits, rel WHERE inhrelid = rel.oid
		UNION SELECT conrelid, 'references', confrelid FROM @pg_constraint WHERE contype = 'f')
	SELECT @json_build_object(
		'prepared', (SELECT @json_agg(transaction::@text) FROM @pg_prepared_xacts WHERE database = @current_database()),
		'catalog', CASE WHEN (SELECT @count(*) FROM rel) <= %[2]d::@int8 AND (SELECT @count(*) FROM @pg_roles) <= %[2]d::@int8 THEN @json_build_object(
			'relations', (SELECT @json_agg(r) FROM (SELECT rel.oid AS id, relnamespace AS ns, relname AS name, relfilenode AS file,
				shapes.hash AS shape, facts.hash AS rules FROM rel LEFT JOIN shapes ON shapes.id = rel.oid LEFT JOIN facts ON facts.id = rel.oid) r),
			'links', (SELECT @json_agg(link) FROM link),
			'calls', (SELECT @json_agg(c) FROM (SELECT id, proname AS function FROM called) c),
			'schemas', (SELECT @json_agg(n) FROM (SELECT oid AS id, nspname AS name, ARRAY(SELECT grantee
				FROM @aclexplode(COALESCE(nspacl, @acldefault('n', nspowner))) WHERE privilege_type = 'USAGE' ORDER BY 1) AS users FROM @pg_namespace) n),
			'roles', (SELECT @json_agg(r) FROM (SELECT oid AS id, rolname AS name, rolsuper AS super, @concat(rolbypassrls, rolinherit) AS flags FROM @pg_roles) r),
			'members', (SELECT @json_agg(m) FROM (SELECT member, roleid AS "group",
				@jsonb_object_field_text(@to_jsonb(m), 'inherit_option') AS inherits FROM @pg_auth_members m ORDER BY 1, 2, 3) m)) END)`,
	maxObjects+1, maxObjects, positions))

// oid is an object's number, as JSON gives it.
type oid string

// everybody is the grantee PUBLIC.
const everybody oid = "0"

type relation struct {
	ID, NS, File oid
	Name         string
	// Shape is a hash of its columns. Rules is one of all else that decides which rows it gives: a
	// view's query, the policies in force, the functions that those call, and its parents.
	Shape, Rules int64
}

// A link says that one relation depends on another.
type link struct {
	Reader, Read oid
	Kind         string
}

// The kinds of link. A materialized view "copies", and so changes only if it is dropped too.
const (
	reads      = "reads"      // a view or a policy
	includes   = "includes"   // a parent, its child
	references = "references" // a foreign key
)

type schema struct {
	ID    oid
	Name  string
	Users []oid // who has USAGE
}

type role struct {
	ID          oid
	Name, Flags string
	Super       bool
	memberships string
}

type answer struct {
	Prepared []string
	Catalog  *struct {
		Relations []relation
		Links     []link
		Calls     []struct {
			ID       oid
			Function string
		}
		Schemas []schema
		Roles   []role
		Members []struct {
			Member, Group oid
			Inherits      string
		}
	}
}

// A Snapshot is a database's catalog at one moment. It does not change, and may be shared.
type Snapshot struct {
	asked, answered time.Time
	prepared        []string // the transactions that await COMMIT PREPARED
	// The rest is empty if the catalog is too large.
	complete  bool
	relations map[Name]relation
	names     map[oid]Name
	namesakes map[string][]Name // by their last part
	links     []link
	callers   map[string][]oid // the relations whose query or policies call a function
	schemas   map[string]schema
	roles     map[string]role
	members   map[oid][]string
}

func takeSnapshot(server proxy.Informant) (*Snapshot, error) {
	asked := time.Now()
	a, err := question.Ask[answer](server, catalogQuestion)
	if err != nil {
		return nil, err
	}
	s := &Snapshot{asked: asked, answered: time.Now(), prepared: a.Prepared, complete: a.Catalog != nil}
	if s.complete {
		s.indexRelations(a)
		s.indexRoles(a)
	}
	return s, nil
}

func (s *Snapshot) indexRelations(a answer) {
	s.relations, s.names, s.namesakes = map[Name]relation{}, map[oid]Name{}, map[string][]Name{}
	s.schemas, s.callers, s.links = map[string]schema{}, map[string][]oid{}, a.Catalog.Links
	schemaNames := map[oid]string{}
	for _, n := range a.Catalog.Schemas {
		s.schemas[n.Name], schemaNames[n.ID] = n, n.Name
	}
	for _, r := range a.Catalog.Relations {
		name := Name{schemaNames[r.NS], r.Name}
		s.relations[name], s.names[r.ID] = r, name
		s.namesakes[r.Name] = append(s.namesakes[r.Name], name)
	}
	for _, call := range a.Catalog.Calls {
		s.callers[call.Function] = append(s.callers[call.Function], call.ID)
	}
}

func (s *Snapshot) indexRoles(a answer) {
	s.roles, s.members = map[string]role{}, map[oid][]string{}
	byID := map[oid]role{}
	for _, r := range a.Catalog.Roles {
		byID[r.ID] = r
	}
	for _, m := range a.Catalog.Members {
		r := byID[m.Member]
		r.memberships += fmt.Sprint(m.Group, " ", m.Inherits, ",")
		byID[m.Member], s.members[m.Group] = r, append(s.members[m.Group], r.Name)
	}
	for _, r := range byID {
		s.roles[r.Name] = r
	}
}

// Finds reports whether the relation exists, in a schema that each of the roles is sure to search.
// A privilege that a role merely inherits is not taken as sure.
func (s *Snapshot) Finds(roles []string, name Name) bool {
	if _, exists := s.relations[name]; !exists {
		return false
	}
	users := s.schemas[name.Schema].Users
	return slices.Contains(users, everybody) || !slices.ContainsFunc(roles, func(name string) bool {
		return !s.roles[name].Super && !slices.Contains(users, s.roles[name].ID)
	})
}

// Taken returns when the server answered.
func (s *Snapshot) Taken() time.Time { return s.answered }

// LacksSchema reports whether there is known to be no schema of that name.
func (s *Snapshot) LacksSchema(name string) bool {
	_, exists := s.schemas[name]
	return s.complete && !exists
}

// MayHave reports whether a name may be that of a relation. A snapshot lacks the system's own.
func (s *Snapshot) MayHave(name Name) bool {
	isSystem := strings.HasPrefix(name.Name, "pg_") || name.Schema == "information_schema"
	return isSystem || len(s.matching(name)) > 0
}

// matching returns the relations that a name, which may have an empty part, stands for.
func (s *Snapshot) matching(pattern Name) (names []Name) {
	if pattern.Name != "" {
		return slices.DeleteFunc(slices.Clone(s.namesakes[pattern.Name]), func(n Name) bool { return pattern.Schema != "" && n.Schema != pattern.Schema })
	}
	for name := range s.relations {
		if pattern.Schema == "" || name.Schema == pattern.Schema {
			names = append(names, name)
		}
	}
	return names
}
