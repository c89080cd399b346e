package envelope

import (
	"cmp"
	"regexp"
	"strings"
)

const (
	// syslogStamp matches the times of RFC 3164, of rsyslog's files and of journalctl's short modes.
	syslogStamp = `(?P<stamp>\pL{3,5}\.? +\d{1,2}(?: \d{4})? \d\d:\d\d:\d\d(?:\.\d+)?|` + isoStamp +
		`|\w{3} \d{4}-\d\d-\d\d [\d:.]+ [\w+-]+|\d{9,10}\.\d+|\[ *\d+\.\d+(?: <[ \d.]+>\*?)? ?\])`
	// hostName matches no word in capitals, which would be a time zone or a label.
	hostName = `(?:[\w][\w.:-]*)?[a-z0-9][\w.-]*|[A-Z][A-Z_.-]{5,}`
	// program matches a tag such as postgres[123], or Heroku's app[postgres.123].
	program = `(?P<source>[\w][\w./@-]*)\[(?P<process>[\w.-]+)\]`
)

var (
	rfc3164 = newHeader(`(?:<\d{1,3}>)?(?:` +
		syslogStamp + ` (?:(?P<source>` + hostName + `) )?(?:<?[a-z\d]+\.[a-z]+>? )?(?:` + program + `|(?P<source>[a-z][\w./@-]*))|` +
		`(?P<stamp>\d{4}-\d\d-\d\d \d\d:\d\d:[\d.:+-]+) (?P<source>` + hostName + `) ` + program +
		`): ?(?:\[ID \d+ \w+\.\w+\] )?`)

	// rfc5424 may follow a count of bytes, and lacks the structured data in Heroku's drains.
	rfc5424 = newHeader(`(?:\d+ )?(?:<\d{1,3}>)?1 (?P<stamp>` + isoStamp + `|-) (?P<source>\S+ \S+) (?:-|(?P<process>\S+)) \S+ ` +
		`(?:- |(?:\[[\w@.-]+(?: [\w.-]+="(?:[^"\\]|\\.)*")+\])+ |\[[\w.-]+@[\d.]+\] )? ?\x{feff}?`)

	journalNote = regexp.MustCompile(`^-- (?:Logs begin|Journal begins|Boot|Reboot|No entries)\b.* --$`)

	// controlEscape matches how rsyslog writes a tab or a line end, and a colour that only looks like it.
	controlEscape = regexp.MustCompile(`'#01[125][[:xdigit:]]{3}'|#01[125]`)
	controls      = map[string]string{"#011": "\t", "#012": "\n", "#015": "\r"}
)

// headerSlack is by how much the header in a file may differ from the one that counted towards a limit.
const headerSlack = 32

// openSyslog undoes what a syslog daemon and PostgreSQL have done to a message behind its header.
func openSyslog(lines Lines) Lines { return joinChunks(each(restoreSyslog)(lines)) }

func restoreSyslog(line *Line) {
	if len(line.Text) > chunkBytes+headerSlack && nearLimit(line.header+len(line.Text), headerSlack) {
		line.Damage = cutAtLimit
	}
	if strings.Contains(line.Text, "#01") {
		line.Text = controlEscape.ReplaceAllStringFunc(line.Text, func(escape string) string { return cmp.Or(controls[escape], escape) })
	}
}
