package ddl

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/xaxa-sql/xaxa/proxy"
)

const (
	maxDatabases = 256
	// keptSnapshots is how many are kept of a database. A statement needs one from before it began,
	// and other connections may take some while it runs.
	keptSnapshots = 4
	// maxPrepared bounds the changes that await COMMIT PREPARED in a database.
	maxPrepared = 1000
	// maxRetired bounds the dropped and renamed roles that are remembered.
	maxRetired = 10_000
	// retryAfter is how long it takes until another login is asked for a first snapshot that failed.
	retryAfter = time.Minute
)

// A Watch holds what all connections know of a server's catalogs. It is safe for concurrent use.
type Watch struct {
	// Apply is told what the changes that committed in a database, up to a time, have done. It must not
	// block or use the Watch, and is set before the first use.
	Apply func(database string, o Outcome, at time.Time)

	epoch      atomic.Int64 // counts the roles that were dropped or renamed
	anyPending atomic.Bool  // backlogs is not empty

	mu        sync.Mutex
	databases *simplelru.LRU[string, *database]
	backlogs  map[string]*backlog           // by database
	retired   *simplelru.LRU[string, int64] // a role's name, and the epoch that began when it lost it
}

type database struct {
	snapshots []*Snapshot // the newest last
	tried     time.Time   // when a login was last asked for the first
	// outdated is set if changes were settled without a snapshot, so that the next comparison would show
	// them again, or if a transaction was prepared.
	outdated bool
	prepared []*prepared
}

// prepared is a change in a transaction that awaits COMMIT PREPARED. That statement's text is not
// studied, so each one in the database makes xaxa look for the change, until it cannot be waiting.
type prepared struct {
	change *Change
	at     time.Time
	// among holds the transactions that were prepared just after, once known.
	among []string
	known bool
	over  bool // a snapshot showed none of them; the next lets it go
}

// NewWatch returns a Watch that knows nothing yet.
func NewWatch() *Watch {
	w := &Watch{Apply: func(string, Outcome, time.Time) {}, backlogs: map[string]*backlog{}}
	w.databases, _ = simplelru.NewLRU[string, *database](maxDatabases, nil) // The sizes are valid.
	w.retired, _ = simplelru.NewLRU[string, int64](maxRetired, nil)
	return w
}

// database needs the lock.
func (w *Watch) database(name string) *database {
	db, ok := w.databases.Get(name)
	if !ok {
		db = new(database)
		w.databases.Add(name, db)
	}
	return db
}

// Prime takes a database's snapshot if there is none that is up to date, unless another connection is at it.
func (w *Watch) Prime(name string, server proxy.Informant) error {
	w.mu.Lock()
	db := w.database(name)
	needed := db.outdated || len(db.snapshots) == 0 && time.Since(db.tried) >= retryAfter
	if needed {
		db.tried, db.outdated = time.Now(), false
	}
	w.mu.Unlock()
	if !needed {
		return nil
	}
	_, err := w.look(name, server)
	return err
}

func (w *Watch) look(name string, server proxy.Informant) (*Snapshot, error) {
	snapshot, err := takeSnapshot(server)
	if err != nil {
		return nil, err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	db := w.database(name)
	db.snapshots = append(db.snapshots, snapshot)
	slices.SortFunc(db.snapshots, func(a, b *Snapshot) int { return a.asked.Compare(b.asked) })
	db.snapshots = slices.Delete(db.snapshots, 0, max(0, len(db.snapshots)-keptSnapshots))
	db.prepared = slices.DeleteFunc(db.prepared, func(p *prepared) bool { return p.over })
	for _, p := range db.prepared {
		if !p.known && p.at.Before(snapshot.asked) {
			p.among, p.known = snapshot.prepared, true
		}
		p.over = p.known && !slices.ContainsFunc(p.among, func(id string) bool { return slices.Contains(snapshot.prepared, id) })
	}
	return snapshot, nil
}

// Anchor gives a change the newest snapshot from before its statement was sent.
func (w *Watch) Anchor(name string, c *Change, sent time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, snapshot := range w.database(name).snapshots {
		if snapshot.complete && snapshot.answered.Before(sent) {
			c.before = snapshot
		}
	}
}

// Prepare keeps the changes of a transaction that PREPARE TRANSACTION has put aside.
func (w *Watch) Prepare(name string, changes []*Change) {
	w.mu.Lock()
	defer w.mu.Unlock()
	db := w.database(name)
	for _, c := range changes {
		db.prepared = append(db.prepared, &prepared{change: c, at: time.Now()})
	}
	db.prepared = slices.Delete(db.prepared, 0, max(0, len(db.prepared)-maxPrepared))
	db.outdated = true
}

// Prepared returns the changes that a COMMIT PREPARED may have committed.
func (w *Watch) Prepared(name string) (changes []*Change) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, p := range w.database(name).prepared {
		changes = append(changes, p.change)
	}
	return changes
}

// Current returns the database's newest snapshot, or nil if a change is known to have come after it.
func (w *Watch) Current(name string) *Snapshot {
	w.mu.Lock()
	defer w.mu.Unlock()
	db := w.database(name)
	if db.outdated || len(db.snapshots) == 0 || w.backlogs[name] != nil {
		return nil
	}
	return db.snapshots[len(db.snapshots)-1]
}

// Epoch is a moment in the history of roles' names.
func (w *Watch) Epoch() int64 { return w.epoch.Load() }

// Retired reports whether the role that had a name at an epoch has been dropped or renamed since.
func (w *Watch) Retired(role string, since int64) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	epoch, _ := w.retired.Peek(role)
	return epoch > since
}
