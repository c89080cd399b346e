package history

import (
	"encoding/json"
	"encoding/xml"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

var (
	// planIntro is what auto_explain writes before a plan.
	planIntro = regexp.MustCompile(`^duration: [\d.,]+ ms  plan:\s*`)
	// topNode matches the first line of a plan as text. Those of the other nodes are indented.
	topNode = regexp.MustCompile(`\n[A-Z][^\n]*  \(cost=[\d.]+ rows=`)
)

// An explained is the statement of a plan, in any auto_explain.log_format.
type explained struct {
	SQL    string `json:"Query Text" yaml:"Query Text" xml:"Query-Text"`
	Params string `json:"Query Parameters" yaml:"Query Parameters" xml:"Query-Parameters"`
}

// readPlan reads what follows planIntro.
func readPlan(e Entry, plan string) Entry {
	found, ok := decodePlan(plan)
	if !ok || found.SQL == "" {
		return incomplete(e.Line, "auto_explain's plan is cut short")
	}
	if e.SQL, e.framed = found.SQL, true; found.Params == "" {
		return e
	}
	return withParams(e, found.Params)
}

func decodePlan(plan string) (found explained, ok bool) {
	var err error
	switch {
	case strings.HasPrefix(plan, "{"):
		err = json.Unmarshal([]byte(plan), &found)
	case strings.HasPrefix(plan, "<"):
		err = xml.Unmarshal([]byte(plan), &found)
	case strings.HasPrefix(plan, `Query Text: "`):
		err = yaml.Unmarshal([]byte(plan), &found)
	default:
		text, labelled := strings.CutPrefix(plan, "Query Text: ")
		nodes := topNode.FindAllStringIndex(text, -1)
		if !labelled || nodes == nil {
			return found, false
		}
		found.SQL = text[:nodes[len(nodes)-1][0]] // An earlier match would be inside a string.
		found.SQL, found.Params, _ = strings.Cut(found.SQL, "\nQuery Parameters: ")
	}
	return found, err == nil
}
