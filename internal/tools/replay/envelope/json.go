package envelope

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

// maxNesting bounds the depth of a JSON value. Exports have less than ten levels.
const maxNesting = 64

var (
	errTooDeep = errors.New("it is nested too deeply")
	errStopped = errors.New("no more lines are wanted")

	startsJSON = regexp.MustCompile(`^\s*(?:\[\s*)*\{\s*(?:"|\}|$)`)
)

// isJSONLines reports whether most lines are a record each, as in jsonlog and Docker's json-file.
func isJSONLines(head []Line) bool {
	return most(head, func(text string) bool { return !strings.HasPrefix(text, "\t") && startsJSON.MatchString(text) })
}

// openJSONLines reads each line by itself, so that a damaged one costs no other.
func openJSONLines(lines Lines) Lines {
	return joinPartial(func(yield func(Line) bool) {
		w := jsonWalker{yield: yield}
		for line := range lines {
			if !w.readLine(line) {
				return
			}
		}
	})
}

// A jsonWalker finds the records in JSON of any layout. Each element of an array that has a message
// is one. Any other lends its fields to what is around it.
type jsonWalker struct {
	recordReader
	yield   func(Line) bool
	decoder *json.Decoder
	outer   Line       // what the envelopes around the JSON have told
	number  func() int // the line that the decoder has reached
}

func (w *jsonWalker) readLine(line Line) bool {
	lost := Line{Number: line.Number, Source: line.Source, Process: line.Process}
	switch {
	case line.Fields != nil || !strings.HasPrefix(strings.TrimLeft(line.Text, " ["), "{"):
		return w.yield(outside(line))
	case len(line.Text) > MaxEntryBytes:
		lost.Damage = TooLong
	case !utf8.ValidString(line.Text): // The decoder would put other characters in place of those bytes.
		lost.Damage = NotUTF8
	default:
		w.outer, w.number = line, func() int { return line.Number }
		err := w.walk(strings.NewReader(strings.TrimRight(line.Text, ", ")))
		if err == nil || errors.Is(err, errStopped) {
			return err == nil
		}
		lost.Damage = damagedJSON(err)
	}
	return w.yield(lost)
}

func damagedJSON(err error) string {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return "the JSON is cut short"
	}
	return "the JSON is damaged: " + err.Error()
}

// walk reads any number of values.
func (w *jsonWalker) walk(r io.Reader) error {
	w.decoder = json.NewDecoder(r)
	w.decoder.UseNumber()
	for {
		token, err := w.decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := w.element(token, record{}, 0); err != nil {
			return err
		}
	}
}

// element reads a value that may be a record. If it is none, its fields go to around.
func (w *jsonWalker) element(token json.Token, around record, depth int) error {
	number, r := w.number(), record{}
	if err := w.value(token, "", r, depth); err != nil {
		return err
	}
	if name := r["field"]; name != "" && len(r) == 2 { // CloudWatch Logs Insights
		around.set(plainName(name), r["value"])
		return nil
	}
	line, ok := w.line(number, r)
	if !ok {
		for name, value := range r {
			around.set(name, value)
		}
		return nil
	}
	line.Source, line.Process, line.Stamp = w.outer.Source+line.Source, cmp.Or(line.Process, w.outer.Process), cmp.Or(line.Stamp, w.outer.Stamp)
	if !w.yield(line) {
		return errStopped
	}
	return nil
}

// value reads the value that starts with token into r.
func (w *jsonWalker) value(token json.Token, name string, r record, depth int) error {
	switch token {
	case json.Delim('{'):
		return w.members(depth, func(_ int, key json.Token) error {
			token, err := w.decoder.Token()
			if err != nil {
				return err
			}
			return w.value(token, plainName(scalar(key)), r, depth+1)
		})
	case json.Delim('['):
		return w.array(name, r, depth)
	case nil:
		if name == "message" && r["cursor"] != "" {
			r.set(damageName, "journalctl has left a long message out: give it --all")
		}
	default:
		r.set(name, scalar(token))
	}
	return nil
}

// array names plain values by their place, as in a table's row. journalctl gives a message that has
// control characters as an array of bytes.
func (w *jsonWalker) array(name string, r record, depth int) error {
	var message []byte
	err := w.members(depth, func(i int, token json.Token) error {
		if _, nested := token.(json.Delim); nested {
			return w.element(token, r, depth+1)
		}
		if b, err := strconv.ParseUint(scalar(token), 10, 8); name == "message" && err == nil && len(message) <= MaxEntryBytes {
			message = append(message, byte(b))
		} else {
			r.set(name+strconv.Itoa(i), scalar(token))
		}
		return nil
	})
	if message != nil {
		r.set(name, string(message))
	}
	return err
}

// members gives read the first token of each member of an object or array, and consumes its end.
func (w *jsonWalker) members(depth int, read func(i int, token json.Token) error) error {
	if depth > maxNesting {
		return errTooDeep
	}
	for i := 0; ; i++ {
		token, err := w.decoder.Token()
		if err != nil || token == json.Delim('}') || token == json.Delim(']') {
			return err
		}
		if err := read(i, token); err != nil {
			return err
		}
	}
}

func scalar(token json.Token) string {
	if text, ok := token.(string); ok {
		return text
	}
	return fmt.Sprint(token)
}
