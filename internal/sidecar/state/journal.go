package state

import (
	"time"

	"github.com/xaxa-sql/xaxa/internal/sidecar/state/record"
)

// A snapshot can take megabytes, so lessons are appended to it until they outweigh it: in bytes, or
// in the time that teaching them again would take after a crash.
const (
	journalShare   = 4  // the lessons may take this fraction of the model's size
	appendOverhead = 64 // what the file needs for each append, beside the lessons
	replayAllowed  = 2 * time.Millisecond
	replayPerByte  = 100 * time.Nanosecond
	// maxWaitingBytes bounds the lessons held for one model. Past it, a snapshot is written in their place.
	maxWaitingBytes = 256 << 10
)

// A Journal tracks how a model differs from its snapshot in the state file. The zero Journal is that
// of a model which has none. It is guarded by its model's lock.
type Journal struct {
	based    bool // the file has a snapshot that the lessons follow on from
	drifted  bool // the model has learned something too slight to append
	appender record.Appender
	waiting  []byte // lessons that are not in the file yet
	bytes    int    // of the lessons since the snapshot
	// Replay is how long those lessons took to learn.
	Replay time.Duration
}

// Rebase notes that the file has a snapshot of the model, followed by lessons of that size.
func (j *Journal) Rebase(lessonBytes int) { *j = Journal{based: true, bytes: lessonBytes} }

// Abandon makes the next save write a snapshot.
func (j *Journal) Abandon() { *j = Journal{} }

// Drift notes a change that a crash may lose. It is saved with the next snapshot, at the latest at exit.
func (j *Journal) Drift() { j.drifted = true }

// Add appends a lesson, which took that long to learn.
func (j *Journal) Add(l record.Encoded, stamp record.Stamp, took time.Duration) {
	if !j.based || len(j.waiting)+l.Bytes() > maxWaitingBytes {
		j.Abandon()
		return
	}
	before := len(j.waiting)
	j.waiting = j.appender.Append(j.waiting, l, stamp)
	j.bytes += len(j.waiting) - before
	j.Replay += took
}

// Take hands over the waiting lessons.
func (j *Journal) Take() []byte {
	waiting := j.waiting
	if len(waiting) > 0 {
		j.waiting, j.bytes = nil, j.bytes+appendOverhead
	}
	return waiting
}

// IsBased reports whether the file has a snapshot that lessons can be appended to.
func (j *Journal) IsBased() bool { return j.based }

// WantsSnapshot reports whether a model of that size in memory is better saved anew than appended to.
func (j *Journal) WantsSnapshot(when Compaction, modelBytes int) bool {
	switch when {
	case Always:
		return j.bytes > 0 || j.drifted
	case IfWorthwhile:
		return j.bytes > 0 && (j.bytes > modelBytes/journalShare || j.Replay > replayAllowed+time.Duration(modelBytes)*replayPerByte)
	default:
		return false
	}
}

// Compaction says when a snapshot should replace a model's lessons in the file.
type Compaction int

// The compactions.
const (
	Never Compaction = iota
	IfWorthwhile
	Always
)
