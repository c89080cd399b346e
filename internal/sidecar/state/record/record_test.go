package record

import (
	"fmt"
	"math"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/store"
	"github.com/xaxa-sql/xaxa/internal/template"
)

// filled returns a value in which every field is set, and differently. So a field that is added to a
// type, and not to its encoding, fails a test.
func filled[T any]() (value T) {
	n := 0
	fill(reflect.ValueOf(&value).Elem(), &n)
	return value
}

func fill(v reflect.Value, n *int) {
	*n++
	switch kind := v.Kind(); {
	case v.Type() == reflect.TypeFor[time.Time]():
		v.Set(reflect.ValueOf(time.Unix(0, int64(*n))))
	case kind == reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i), n)
		}
	case kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), n)
	case kind == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		fallthrough
	case kind == reflect.Array:
		for i := range v.Len() {
			fill(v.Index(i), n)
		}
	case kind == reflect.String:
		v.SetString(fmt.Sprint("text ", *n))
	case kind == reflect.Bool:
		v.SetBool(true)
	case v.CanFloat():
		v.SetFloat(float64(*n) / 3)
	case v.CanInt():
		v.SetInt(int64(*n))
	default:
		v.SetUint(uint64(*n%100 + 1))
	}
}

// filledLesson leaves out what its comments say is not encoded.
func filledLesson() Lesson {
	l := filled[Lesson]()
	l.Rows.Source, l.Rows.Axes, l.Released.At = template.Source{}, template.Axes{}, time.Time{}
	for i := range l.Rows.Measures {
		l.Rows.Measures[i].Filter = nil
	}
	l.Rows.Cells.Covered[0].High = math.Inf(1)
	return l
}

func filledBatch() store.Payload {
	var b Batch
	l, s := filledLesson(), filled[Subject]()
	for _, key := range []string{"a", "b", "a"} {
		b.AddLesson(key, s, l.Encode(), l.Stamp, l.Twin)
		b.AddReleased(key, s.Scope, *s.Released, l.Released, l.At, l.Stamp)
	}
	b.AddReset(filled[Reset]())
	return b.Payload()
}

func TestABatchKeepsEveryField(t *testing.T) {
	payload, err := DecodePayload(EncodePayload(filledBatch()))
	require.NoError(t, err)
	payload.Events = Pack(payload.Events)
	require.Less(t, len(payload.Events), len(filledBatch().Events)/2)
	events := 0
	require.NoError(t, ReadBatch(payload, func(s Subject, l Lesson) {
		require.Equal(t, filled[Subject](), s)
		require.Equal(t, filledLesson(), l)
		events++
	}, func(r Reset) {
		require.Equal(t, filled[Reset](), r)
		events++
	}))
	require.Equal(t, 4, events)

	cursor, err := DecodeCursor(EncodeCursor(filled[store.Cursor]()))
	require.NoError(t, err)
	require.Equal(t, filled[store.Cursor](), cursor)
}

func TestAModelKeepsEveryField(t *testing.T) {
	want := filled[Model]()
	want.Unknown, want.Lessons, want.LessonBytes = []byte("\xa2\x06\x05later"), nil, 0
	got, err := DecodeModel(want.Encode())
	require.NoError(t, err)
	require.Equal(t, want, got)

	var appender Appender
	data := want.Encode()
	for _, text := range []string{"a", "a", "b", "a"} {
		l := filledLesson()
		l.Rows.Text, l.Twin = text, Twin{}
		data, want.Lessons = appender.Append(data, l.Encode(), l.Stamp), append(want.Lessons, l)
	}
	got, err = DecodeModel(data)
	require.NoError(t, err)
	require.Equal(t, want.Lessons, got.Lessons)
	_, err = DecodeModel(data[:len(data)-1])
	require.ErrorIs(t, err, ErrMalformed)
}

func FuzzRecords(f *testing.F) {
	model := filled[Model]()
	model.Unknown = nil
	f.Add(new(Appender).Append(model.Encode(), filledLesson().Encode(), Stamp{}))
	f.Add(filledBatch().Events)
	f.Add(Pack(filledBatch().Events))
	f.Add(filledBatch().Released)
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, p := range []store.Payload{{Events: data}, {Released: data}} {
			if err := ReadBatch(p, func(Subject, Lesson) {}, func(Reset) {}); err != nil {
				require.ErrorIs(t, err, ErrMalformed)
			}
		}
		records := map[string][]byte{modelPrefix1: data, resetPrefix1: data, cursorKey1: data, ModelPrefix + "2": data}
		_ = Upgrade(records)
		for _, record := range records {
			if first, err := DecodeModel(record); err == nil {
				again, err := DecodeModel(first.Encode())
				require.NoError(t, err)
				require.Equal(t, first.Subject.Source, again.Subject.Source)
			}
		}
	})
}
