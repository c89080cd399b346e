package cells

// tally sums up whole cells for one measure. Every measure is seen in the same way: a cell has a weight,
// which is its rows where they are known, and a total, whose ratio is its mean.
type tally struct {
	weight, total   float64
	squares         float64 // variances only: the sum of squared differences from the mean
	least, greatest float64 // of the cells' own values
	slack           float64 // counts and sums: the sum of the cells' slack; others: the largest
	cells           int32   // those with a value
	voids           int32   // those that may have rows, but have no value
	weighing        weighing
}

// weighing says how well weights are known. A tally has the worst of its cells'.
type weighing uint8

const (
	counted weighing = iota // they are the counts of the values
	nearly                  // they are counts that take in NULLs, are rounded, or are of another time
	guessed                 // nothing is known of them
)

func (t *tally) mean() float64 {
	if t.weight == 0 {
		return 0
	}
	return t.total / t.weight
}

// add takes in other cells. Squares are pooled as by Chan, Golub and LeVeque, which loses no digits
// to a large mean.
func (t *tally) add(u *tally, how rule) {
	t.voids += u.voids
	if u.cells == 0 {
		return
	}
	if t.cells == 0 || u.least < t.least {
		t.least = u.least
	}
	if t.cells == 0 || u.greatest > t.greatest {
		t.greatest = u.greatest
	}
	if how == pooling && t.weight > 0 && u.weight > 0 {
		apart := u.mean() - t.mean()
		t.squares += apart * apart * t.weight * u.weight / (t.weight + u.weight)
	}
	if how == counting || how == summing {
		t.slack += u.slack
	} else if u.slack > t.slack {
		t.slack = u.slack
	}
	t.weight += u.weight
	t.total += u.total
	t.squares += u.squares
	t.cells += u.cells
	t.weighing = max(t.weighing, u.weighing)
}

// scale makes it the tally of a share of the rows.
func (t *tally) scale(share float64) {
	t.weight *= share
	t.total *= share
	t.squares *= share
}
