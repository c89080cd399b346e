package envelope

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// A record is one entry of an export in JSON, YAML or CSV, by the plain names of its fields at any depth.
type record map[string]string

// maxFields bounds the fields that a record keeps.
const maxFields = 256

// What exports call each thing, as plainName gives it, with the best name first.
var (
	messageNames  = []string{"textpayload", "eventmessage", "message", "log", "logentry", "logmessage", "line", "msg", "body", "content", "raw"}
	stampNames    = []string{"timestamp", "realtimetimestamp", "time", "timegenerated", "timegenerated[utc]", "ts", "logtime", "date"}
	severityNames = []string{"errorseverity", "errorlevel"}
	userNames     = []string{"username", "user"}
	databaseNames = []string{"databasename", "dbname", "database"}
	sessionNames  = []string{"sessionid", "processid", "pid"}
	// All of these together tell one writer from another.
	sourceNames = []string{
		"hostname", "host", "databaseid", "resourceid", "logname", "logstreamname", "logstream", "loggingpod", "podname",
		"containername", "containerid", "syslogidentifier", "logger", "stream",
	}
	// These are only in exports that keep each of PostgreSQL's messages in one record.
	wholeNames = []string{"textpayload", "eventmessage", "ingestiontime", "ptr"}
)

var (
	separators = strings.NewReplacer("_", "", "@", "", "-", "", " ", "")
	// bareMessage matches a statement's message without a prefix and a label.
	bareMessage = regexp.MustCompile(`^(?:statement|duration|execute [^\n:]*|AUDIT): `)
)

// plainName makes one name of jsonPayload.message, @message, MESSAGE and Azure's Message_s.
func plainName(name string) string {
	name = name[strings.LastIndexByte(name, '.')+1:]
	name = strings.TrimSuffix(strings.TrimSuffix(name, "_s"), "_d")
	return separators.Replace(strings.ToLower(name))
}

func (r record) set(name, value string) {
	if _, taken := r[name]; !taken && len(r) < maxFields {
		r[name] = value
	}
}

func (r record) first(names []string) string {
	for _, name := range names {
		if value := r[name]; value != "" {
			return value
		}
	}
	return ""
}

// A recordReader turns one file's records into lines.
type recordReader struct {
	otherName string // of the message, if it is none of messageNames
	whole     bool   // whether the collector has been seen to keep a message's lines together
	lineEnds  bool   // whether it has been seen to keep their ends, as Docker does
}

// message finds a record's text by its name, or else by a label in it.
func (rr *recordReader) message(r record) (text string, ok bool) {
	if r["audittype"] != "" && r["statement"] != "" {
		return auditMessage(r), true
	}
	if text = cmp.Or(r[rr.otherName], r.first(messageNames)); text != "" {
		return text, true
	}
	for _, name := range slices.Sorted(maps.Keys(r)) {
		if name != "" && Labelled(r[name]) {
			rr.otherName = name
			return r[name], true
		}
	}
	return "", false
}

// line returns what a record holds of PostgreSQL's log, if anything.
func (rr *recordReader) line(number int, r record) (Line, bool) {
	text, ok := rr.message(r)
	if !ok {
		return Line{Number: number, Damage: r[damageName]}, r[damageName] != ""
	}
	line := Line{Number: number, Text: strings.TrimRight(text, "\r\n"), Stamp: r.first(stampNames), Damage: r[damageName]}
	for _, name := range sourceNames {
		if r[name] != "" {
			line.Source += r[name] + " "
		}
	}
	if r["syslogidentifier"] != "" || r["cursor"] != "" { // journald
		line.Process = cmp.Or(r["syslogpid"], r["pid"])
	}
	severity := cmp.Or(r.first(severityNames), auditSeverity(r))
	if bareMessage.MatchString(text) || severity != "" && !Labelled(text) {
		line.Text, line.Fields = text, &Fields{
			Severity: cmp.Or(severity, "LOG"), Detail: r["detail"],
			User: r.first(userNames), Database: r.first(databaseNames), Session: r.first(sessionNames),
		}
	}
	rr.lineEnds = rr.lineEnds || r["log"] != "" && strings.HasSuffix(text, "\n")
	rr.whole = rr.whole || strings.Contains(line.Text, "\n") || r.first(wholeNames) != ""
	line.partial, line.Closed = rr.isPartial(r, text), rr.whole || severity != ""
	line.Damage = cmp.Or(line.Damage, recordDamage(r, line))
	return line, true
}

// damageName is the field in which a reader notes what is wrong with a record. No plain name has a space.
const damageName = "the damage"

// isPartial knows how Docker, its logging drivers, Fluent Bit and journald mark a piece of a line.
func (rr *recordReader) isPartial(r record, text string) bool {
	unended := r["log"] != "" && r["stream"] != "" && !strings.HasSuffix(text, "\n")
	return unended && (rr.lineEnds || len(text) == dockerPieceBytes) || r["logtag"] == "P" || r["p"] == "P" ||
		r["linebreak"] == "line-max" || r["containerpartialmessage"] == "true" || r["partiallast"] == "false"
}

func recordDamage(r record, line Line) string {
	switch {
	case len(line.Text) > MaxEntryBytes:
		return TooLong
	case r["truncated"] == "true", r["totalsplits"] != "", r["chunkcount"] != "" && r["chunkcount"] != "1":
		return "the collector has split or truncated its record"
	case r.first(severityNames) == "" && nearLimit(len(line.Text), 1):
		return cutAtLimit
	}
	return ""
}

// auditMessage writes again the message of pgaudit that CloudNativePG or Cloud SQL has taken apart.
func auditMessage(r record) string {
	quote := func(name string) string { return `"` + strings.ReplaceAll(r[name], `"`, `""`) + `"` }
	return "AUDIT: SESSION,1," + cmp.Or(r["substatementid"], "1") + ",,,,," + quote("statement") + "," + quote("parameter")
}

func auditSeverity(r record) string {
	if r["audittype"] != "" {
		return "LOG"
	}
	return ""
}
