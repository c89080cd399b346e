package answer

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/proxy"
)

var (
	modelColumns = []proxy.Column{
		{Name: "id", OID: pgtype.TextOID},
		{Name: "template", OID: pgtype.TextOID},
		{Name: "observations", OID: pgtype.Int8OID},
		{Name: "error", OID: pgtype.Float8OID},
		{Name: "age", OID: pgtype.IntervalOID},
		{Name: "stale", OID: pgtype.BoolOID},
	}
	resetColumns = []proxy.Column{{Name: "models_reset", OID: pgtype.Int8OID}}
)

func (r *run) showModels(context.Context) (result rows, err error) {
	for _, model := range r.models.List(r.scope) {
		result = append(result, modelRow(model))
	}
	return result, nil
}

func modelRow(model catalog.Info) [][]byte {
	const errorDigits = 1e4 // An error is shown to a hundredth of a percent.
	age := int(max(0, time.Since(model.Newest).Seconds()))
	return [][]byte{
		[]byte(model.ID), []byte(model.Template), intCell(model.Observations), floatCell(math.Round(model.Error*errorDigits) / errorDigits),
		fmt.Appendf(nil, "%02d:%02d:%02d", age/3600, age/60%60, age%60), boolCell(model.Stale),
	}
}

func (r *run) resetAllModels(context.Context) (rows, error) {
	return rows{{intCell(r.models.ResetAll(r.scope))}}, nil
}

func (r *run) resetModel(context.Context) (rows, error) {
	args, err := r.command.Arguments(r.params, "")
	if err != nil {
		return nil, err
	}
	if !r.models.Reset(r.scope, args.ID) { // Another scope's id gets the same answer as one that does not exist.
		return nil, &pgconn.PgError{
			Code: "42704", Message: fmt.Sprintf(`aggregate model "%.64s" does not exist`, args.ID), Hint: "SHOW AGGREGATE MODELS lists the ids.",
		}
	}
	return rows{{intCell(1)}}, nil
}
