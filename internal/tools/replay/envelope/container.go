package envelope

import (
	"regexp"
	"strings"
)

// colour matches what a terminal takes as a change of colour.
const colour = `(?:\x1b\[[\d;]*m)*`

var (
	// cri is the file that containerd and CRI-O write for Kubernetes.
	cri = newHeader(`(?P<stamp>` + isoStamp + `) (?P<source>std(?:out|err)) (?:F|(?P<partial>P))(?: |$)`)
	// compose is the name that docker compose logs puts before each line.
	compose = newHeader(colour + `(?P<source>[a-zA-Z][\w.@-]*) +` + colour + `\|` + colour + `(?: |$)` + colour)
	// kubectl is what kubectl logs --prefix adds.
	kubectl = newHeader(`\[(?P<source>pod/[^\s\]]+)\](?: |$)`)
	// timestamped is what docker logs -t, kubectl logs --timestamps and CloudWatch's exports add.
	timestamped = newHeader(`\[?(?P<stamp>` + isoStamp + `)\]?(?:[ \t]|$)`)

	leadingStamp = regexp.MustCompile(`^` + isoStamp + ` `)
)

// dockerPieceBytes is the size of the pieces in which Docker stores a long line.
const dockerPieceBytes = 16 << 10

// dropInnerStamps removes the time that docker logs -t puts before each piece of a line.
func dropInnerStamps(line *Line) {
	if len(line.Text) <= dockerPieceBytes {
		return
	}
	var text strings.Builder
	rest := line.Text
	for len(rest) > dockerPieceBytes {
		text.WriteString(rest[:dockerPieceBytes])
		rest = rest[dockerPieceBytes:]
		rest = rest[len(leadingStamp.FindString(rest)):]
	}
	line.Text = text.String() + rest
}
