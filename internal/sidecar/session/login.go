package session

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/sidecar/session/question"
	"github.com/xaxa-sql/xaxa/proxy"
)

// stockPath is PostgreSQL's own default for search_path, as a value holds it.
const stockPath = "$user" + separator + "public"

// defaultsQuestion lists pairs of name and value: the settings in $1, and then the custom ones that
// have a default for this role or database, in rising order of precedence. The server lists no
// custom setting in pg_settings, so their names have to come from pg_db_role_setting.
const defaultsQuestion = `SELECT @json_agg(ARRAY[name, value] ORDER BY for_role, for_database) FROM (
	SELECT name, @current_setting(name, true) AS value, false AS for_role, false AS for_database
	FROM @unnest(@string_to_array($1, ',')) name
	UNION ALL
	SELECT name, %s, setrole <> 0::@oid, setdatabase <> 0::@oid
	FROM @pg_db_role_setting, @unnest(setconfig) item, @split_part(item, '=', 1) name
	WHERE @strpos(name, '.') > 0
	AND (setrole = 0::@oid OR setrole = @to_regrole(@quote_ident(session_user::@text))::@oid)
	AND (setdatabase = 0::@oid OR setdatabase = (SELECT oid FROM @pg_database WHERE datname = @current_database()))) settings`

var (
	defaultsInForce = question.New(fmt.Sprintf(defaultsQuestion, "@current_setting(name, true)"))
	// defaultsAsStored serves where an extension lets only superusers read one of its settings.
	defaultsAsStored = question.New(fmt.Sprintf(defaultsQuestion, "@substr(item, @int4pl(@length(name), 2))"))
	// existenceQuestion lists those of the settings in $1 that the connection has.
	existenceQuestion = question.New(`SELECT @json_agg(name) FROM @json_array_elements_text($1::@json) name WHERE @current_setting(name, true) IS NOT NULL`)
)

// Questions is what a connection has to ask its server.
type Questions struct {
	cfg      *Config
	database string
	login    bool
	catalog  bool
	doubted  []string
}

// HasQuestions reports whether Questions should be put now. Connections take turns at those about
// others' definitions.
func (t *Tracker) HasQuestions() bool {
	return !t.askedDefaults || t.owesReading || len(t.traces.doubted) > 0 && !t.traces.asked || t.cfg.Watch.TakeTurn(t.database)
}

// Questions hands over the open questions. Each is put once, whatever comes of it.
func (t *Tracker) Questions() Questions {
	q := Questions{cfg: t.cfg, database: t.database, login: !t.askedDefaults, catalog: !t.askedDefaults || t.owesReading}
	if !t.traces.asked {
		q.doubted = slices.Sorted(maps.Keys(t.traces.doubted))
	}
	t.askedDefaults, t.traces.asked, t.owesReading = true, true, false
	return q
}

// AtLogin reports whether these are the connection's first questions.
func (q Questions) AtLogin() bool { return q.login }

// Ask puts the questions, and returns a function that gives the tracker the answers. It does not
// touch the tracker itself, which may thus go on following the server's reports.
func (q Questions) Ask(server proxy.Informant) (deliver func(*Tracker), err error) {
	deliver, err = q.askSettings(server)
	if err != nil || !q.cfg.watches(q.database) {
		return deliver, err
	}
	if err = q.cfg.Watch.Settle(q.database, server); err == nil && q.catalog {
		err = q.cfg.Watch.Prime(q.database, server)
	}
	return deliver, err
}

func (q Questions) askSettings(server proxy.Informant) (deliver func(*Tracker), err error) {
	switch {
	case q.login:
		// An extension's setting is part of the scope, and so counts only if it has a default of its own.
		plain := slices.DeleteFunc(slices.Clone(plainSettings), isScoping)
		names := strings.Join(append(plain, role, searchPath), ",")
		defaults, err := question.Ask[[][2]*string](server, defaultsInForce, names)
		if err != nil {
			defaults, err = question.Ask[[][2]*string](server, defaultsAsStored, names)
		}
		if err != nil {
			return func(t *Tracker) { t.Lost("the server would not tell it the connection's default settings") }, err
		}
		return func(t *Tracker) { t.adoptDefaults(defaults) }, nil
	case len(q.doubted) > 0:
		names, _ := json.Marshal(q.doubted) // Strings always can be.
		existing, err := question.Ask[[]string](server, existenceQuestion, string(names))
		if err != nil {
			return func(*Tracker) {}, err
		}
		return func(t *Tracker) { t.settleDoubts(q.doubted, existing) }, nil
	}
	return func(*Tracker) {}, nil
}

// adoptDefaults takes the settings with which the connection began. What the startup packet or a
// report gave has precedence on the server too, and stays as it is.
func (t *Tracker) adoptDefaults(pairs [][2]*string) {
	t.defaults = t.defaults.with(func(s *state) {
		for _, pair := range pairs {
			if pair[0] == nil || pair[1] == nil {
				continue
			}
			name := lowerASCII(*pair[0])
			if _, given := t.defaults.settings[name]; given || !t.follows(name) {
				continue
			}
			v := parseValue(name, *pair[1])
			v.inherited = true
			s.settings[name] = v
		}
	})
	t.beginAnew(t.defaults)
	t.reports.previous = t.defaults
}
