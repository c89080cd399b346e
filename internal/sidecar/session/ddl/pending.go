package ddl

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/xaxa-sql/xaxa/proxy"
)

// A committed change is pending until some connection to its database has read the catalog. Its own may
// not be able to: it has begun another transaction, or has left. To take the change at its word then
// would let any role reset others' models, with a statement that changed nothing.

const (
	// maxPending bounds a database's pending changes. More are folded into one that may have done anything.
	maxPending = 20_000
	// askOthersEvery is how often other connections are held up by a question about pending changes.
	askOthersEvery = time.Second
)

// backlog holds a database's pending commits, oldest first.
type backlog struct {
	commits []*commit
	changes int
	due     time.Time // when another connection is to ask
}

// commit is the changes of one transaction. It does not change.
type commit struct {
	changes []*Change
	at      time.Time
	assumed func() Outcome // all that they may have done
}

func newCommit(changes []*Change, at time.Time) *commit {
	return &commit{changes, at, sync.OnceValue(func() Outcome { return outcomeOf(changes, nil) })}
}

// Commit takes changes that have just committed. What their text alone shows is applied at once, and
// the rest becomes pending. It does not block, and reports whether the catalog has to be read.
func (w *Watch) Commit(name string, changes []*Change) (pending bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	now := time.Now()
	var certain Outcome
	for _, c := range changes {
		certain.Roles = append(append(certain.Roles, c.newRoles...), c.oldRoles...)
		certain.Databases = append(certain.Databases, c.databases...)
		for _, role := range c.oldRoles {
			w.retired.Add(role, w.epoch.Add(1))
		}
		for _, replaced := range c.databases {
			w.databases.Remove(replaced)
			delete(w.backlogs, replaced)
		}
	}
	if len(certain.Roles)+len(certain.Databases) > 0 {
		w.Apply(name, certain, now)
	}
	if pending = slices.ContainsFunc(changes, (*Change).needsSnapshot); pending {
		if w.backlogs[name] == nil {
			w.backlogs[name] = &backlog{due: now.Add(askOthersEvery)}
		}
		w.backlogs[name].add(newCommit(slices.Clone(changes), now))
	}
	w.anyPending.Store(len(w.backlogs) > 0)
	return pending
}

func (b *backlog) add(c *commit) {
	b.commits, b.changes = append(b.commits, c), b.changes+len(c.changes)
	if b.changes <= maxPending {
		return
	}
	folded := Anything()
	folded.before = c.changes[0].before
	for _, change := range changesOf(b.commits) {
		if change.before == nil || folded.before != nil && change.before.asked.Before(folded.before.asked) {
			folded.before = change.before
		}
	}
	b.commits, b.changes = []*commit{newCommit([]*Change{folded}, c.at)}, 1
}

func changesOf(commits []*commit) (changes []*Change) {
	for _, c := range commits {
		changes = append(changes, c.changes...)
	}
	return changes
}

// commitsOf returns the commits that are pending in a database.
func (w *Watch) commitsOf(name string) (commits []*commit) {
	w.withBacklog(name, func(b *backlog) bool {
		commits = slices.Clone(b.commits)
		return true
	})
	return commits
}

// allCommits returns those of every database that has some.
func (w *Watch) allCommits() map[string][]*commit {
	w.mu.Lock()
	defer w.mu.Unlock()
	all := map[string][]*commit{}
	for name, b := range w.backlogs {
		all[name] = slices.Clone(b.commits)
	}
	return all
}

// HasPending reports whether changes wait in the database.
func (w *Watch) HasPending(name string) bool {
	return w.withBacklog(name, func(*backlog) bool { return true })
}

// TakeTurn reports whether changes have waited so long that the caller's connection should ask about them.
func (w *Watch) TakeTurn(name string) bool {
	return w.withBacklog(name, func(b *backlog) bool {
		if time.Now().Before(b.due) {
			return false
		}
		b.due = time.Now().Add(askOthersEvery)
		return true
	})
}

// withBacklog is false if the database has none. It takes no lock then, as a rule.
func (w *Watch) withBacklog(name string, f func(*backlog) bool) bool {
	if !w.anyPending.Load() {
		return false
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.backlogs[name] != nil && f(w.backlogs[name])
}

// Settle asks the server what the database's pending changes did, and applies that. They stay pending
// after an error that another connection may not get, such as a timeout.
func (w *Watch) Settle(name string, server proxy.Informant) error {
	commits := w.commitsOf(name)
	if len(commits) == 0 {
		return nil
	}
	after, err := w.look(name, server)
	if err == nil || cannotBeRead(err) {
		w.conclude(name, commits, after)
	}
	return err
}

// cannotBeRead is true for the errors that say that the catalog is closed, foreign or too large.
func cannotBeRead(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return ok && slices.ContainsFunc([]string{"42", "0A", "54"}, func(class string) bool { return strings.HasPrefix(refusal.Code, class) })
}

// Assume takes the database's pending changes at their word: it applies all that they may have done.
func (w *Watch) Assume(name string) { w.conclude(name, w.commitsOf(name), nil) }

// AssumeOlder is Assume for each database in which a change has been pending for so long.
func (w *Watch) AssumeOlder(age time.Duration) {
	for name, commits := range w.allCommits() {
		if time.Since(commits[0].at) >= age {
			w.conclude(name, commits, nil)
		}
	}
}

// conclude applies the outcome of commits, unless another connection has done so meanwhile.
func (w *Watch) conclude(name string, commits []*commit, after *Snapshot) {
	if len(commits) == 0 {
		return
	}
	outcome, last := outcomeOf(changesOf(commits), after), commits[len(commits)-1]
	w.mu.Lock()
	defer w.mu.Unlock()
	b := w.backlogs[name]
	if b == nil || !slices.Contains(b.commits, last) {
		return
	}
	w.Apply(name, outcome, last.at)
	w.database(name).outdated = after == nil
	b.commits = slices.Delete(b.commits, 0, slices.Index(b.commits, last)+1)
	if b.changes = len(changesOf(b.commits)); b.changes == 0 {
		delete(w.backlogs, name)
	}
	w.anyPending.Store(len(w.backlogs) > 0)
}

// Doubts reports whether a pending change may have made any of a database's relations give other rows,
// or have changed what one of the roles may see. It may take long, and is not for the relay path.
func (w *Watch) Doubts(database string, relations []Name, roles []string) bool {
	for name, commits := range w.allCommits() {
		for _, c := range commits {
			assumed := c.assumed()
			if slices.ContainsFunc(roles, func(role string) bool { return slices.Contains(assumed.Roles, role) }) ||
				name == database && slices.ContainsFunc(relations, assumed.covers) {
				return true
			}
		}
	}
	return false
}

func (o Outcome) covers(name Name) bool {
	return slices.ContainsFunc(o.Relations, func(changed Name) bool {
		return (changed.Schema == "" || name.Schema == "" || changed.Schema == name.Schema) && (changed.Name == "" || changed.Name == name.Name)
	})
}
