package ingest

// HasRoom reports whether Add would now queue an answer of ordinary size. It runs on the relay path,
// before an answer is copied, so that a flood costs little more than its count.
func (f *Feed) HasRoom() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.in.observations.hasRoom(f.queued < modestTasks && f.queuedBytes < modestBytes)
}

// Shed counts an answer that was passed over because HasRoom was false.
func (f *Feed) Shed() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.count++
	f.dropped = f.count
	f.in.drop(queueFull)
}

// ordinaryTaskBytes is a little more than most answers of one row take.
const ordinaryTaskBytes = 4 << 10

// hasRoom reports whether add would take a task of ordinary size.
func (l *lane) hasRoom(modest bool) bool {
	share := 2
	if modest {
		share = 1
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.count < maxTasks/share && l.bytes+ordinaryTaskBytes <= maxTaskBytes/share
}
