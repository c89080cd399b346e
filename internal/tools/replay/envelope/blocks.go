package envelope

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// blocks is a log whose records have several lines each.
type blocks struct {
	start *regexp.Regexp // matches a record's first line
	sign  *regexp.Regexp // matches a line that only this kind has
	read  func(text string) record
}

var (
	// gcloudYAML is what gcloud logging read prints by default.
	gcloudYAML = blocks{regexp.MustCompile(`^---$`), regexp.MustCompile(`^(?:insertId|textPayload): `), readYAML}
	// journalFields is journalctl's output in the modes export and verbose.
	journalFields = blocks{
		regexp.MustCompile(`^(?:__CURSOR=|\w{3} \d{4}-[^\[]* \[s=\w+;.*\]$)`), regexp.MustCompile(`^(?:    )?MESSAGE=`), readJournalFields,
	}

	journalField = regexp.MustCompile(`^(?:    )?([A-Z_][A-Z\d_]*)=(.*)`)
)

func (b blocks) wraps(head []Line) bool {
	has := func(pattern *regexp.Regexp) bool {
		return slices.ContainsFunc(head, func(line Line) bool { return pattern.MatchString(line.Text) })
	}
	return has(b.sign) && has(b.start)
}

func (b blocks) open(lines Lines) Lines {
	return joinPartial(func(yield func(Line) bool) {
		var (
			records recordReader
			text    strings.Builder
			first   int
			damage  string // of the last line
		)
		flush := func(last bool) bool {
			r := b.read(text.String())
			if text.Len() > MaxEntryBytes {
				r = record{damageName: TooLong}
			}
			if last && (damage != "" || r.first(stampNames) == "") { // gcloud writes the time after the message.
				r.set(damageName, "the file ends in the middle of its record")
			}
			line, ok := records.line(first, r)
			line.Closed = line.Closed && !last // Nothing marks a record's end but the start of the next.
			text.Reset()
			return first == 0 || !ok || yield(line)
		}
		for line := range lines {
			if b.start.MatchString(line.Text) {
				if !flush(false) {
					return
				}
				first = line.Number
			}
			if damage = line.Damage; text.Len() <= MaxEntryBytes {
				text.WriteString(line.Text + "\n")
			}
		}
		flush(true)
	})
}

func readYAML(text string) record {
	var root yaml.Node
	if err := yaml.Unmarshal([]byte(text), &root); err != nil {
		return record{damageName: fmt.Sprint("the record is damaged: ", err)}
	}
	r := record{}
	addYAML(r, "", &root)
	return r
}

func addYAML(r record, name string, node *yaml.Node) {
	if node.Kind == yaml.ScalarNode {
		r.set(name, node.Value)
	}
	for i, child := range node.Content {
		if node.Kind != yaml.MappingNode {
			addYAML(r, name, child)
		} else if i%2 == 1 {
			addYAML(r, plainName(node.Content[i-1].Value), child)
		}
	}
}

// verbosePadding is what the mode verbose puts before a message's later lines.
const verbosePadding = "            "

func readJournalFields(text string) record {
	r, name := record{"cursor": "known"}, ""
	for line := range strings.SplitSeq(text, "\n") {
		field := journalField.FindStringSubmatch(line)
		rest, padded := strings.CutPrefix(line, verbosePadding)
		switch stamp, _, heading := strings.Cut(line, " [s="); {
		case field != nil:
			name = plainName(field[1])
			r.set(name, field[2])
		case padded && name == "message":
			r[name] += "\n" + rest
		case line == "MESSAGE":
			return record{damageName: "journalctl has written a message of several lines in binary: give it -o json --all"}
		case heading && name == "":
			r.set("timestamp", stamp)
		}
	}
	return r
}
