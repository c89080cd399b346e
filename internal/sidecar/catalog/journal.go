package catalog

import "time"

// A snapshot can take megabytes, so lessons are appended to it until they outweigh it: in bytes, or
// in the time that teaching them again would take after a crash.
const (
	journalShare   = 4 // the lessons may take this fraction of the model's size
	appendOverhead = 64
	replayAllowed  = 2 * time.Millisecond
	replayPerByte  = 100 * time.Nanosecond
	// maxWaitingBytes bounds the lessons held for one model while the saver is stalled.
	maxWaitingBytes = 256 << 10
)

// A journal tracks how a model differs from its snapshot in the state file.
type journal struct {
	based   bool          // the file has a snapshot that the lessons follow on from
	waiting writer        // lessons that are not in the file yet
	bytes   int           // of the lessons since the snapshot
	replay  time.Duration // what they took to learn
}

func (j *journal) add(l lesson, took time.Duration) {
	if !j.based {
		return
	}
	before := len(j.waiting)
	j.waiting.lesson(l)
	j.bytes += len(j.waiting) - before
	j.replay += took
	if len(j.waiting) > maxWaitingBytes {
		j.abandon()
	}
}

// take hands over the waiting lessons.
func (j *journal) take() []byte {
	waiting := j.waiting
	j.waiting = nil
	j.bytes += appendOverhead
	return waiting
}

// abandon makes the next save write a snapshot.
func (j *journal) abandon() { *j = journal{} }

func (j *journal) outweighs(modelBytes int) bool {
	return j.bytes > modelBytes/journalShare || j.replay > replayAllowed+time.Duration(modelBytes)*replayPerByte
}
