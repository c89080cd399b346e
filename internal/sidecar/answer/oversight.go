package answer

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/sqlscan"
	"github.com/xaxa-sql/xaxa/internal/sidecar/catalog"
	"github.com/xaxa-sql/xaxa/internal/sidecar/session"
	"github.com/xaxa-sql/xaxa/internal/sidecar/traffic"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/proxy"
)

// This file has the statements with FOR, by which administrators see and reset other scopes' models.
// They never show those scopes' constants, centers or answers.

var overseenModelColumns = slices.Concat(modelColumns, []proxy.Column{
	{Name: "database", OID: pgtype.TextOID},
	{Name: "role", OID: pgtype.TextOID},
	{Name: "bytes", OID: pgtype.Int8OID},
})

// admitAdmin returns why a connection may not say FOR, or nil if it may. --databases and --roles do not
// bear on that.
func (c *Client) admitAdmin(view session.View) error {
	if !slices.Contains(c.adminRoles, view.Role) {
		return &pgconn.PgError{
			Code: insufficientPrivilege, Message: fmt.Sprintf(`permission denied: role "%s" may not say FOR`, view.Role),
			Hint: "Leave FOR out, for your own models and traffic, or ask xaxa's operator to add the role to --admin-roles.",
		}
	}
	if view.Unknown != "" { // The role may be another by now.
		return c.conn.Admit(view)
	}
	return nil
}

func (r *run) selection() catalog.Selection {
	return catalog.Selection{Prefix: r.upstreamKey, Database: r.view.Database, Role: r.command.Role, Table: template.Table(r.command.Table)}
}

func (r *run) showModelsFor(context.Context) (result rows, err error) {
	for _, model := range r.models.ListSelection(r.selection()) {
		if model.Scope != r.scope {
			model.Template = traffic.Shape(model.Template, sqlscan.Dialect{}, math.MaxInt)
		}
		database, _ := strconv.Unquote(strings.TrimPrefix(model.Scope.Database, r.upstreamKey)) // session.Config.DatabaseKey quoted it.
		result = append(result, append(modelRow(model), []byte(database), textCell(strings.Join(model.Roles, ",")), intCell(model.Bytes)))
	}
	return result, nil
}

func (r *run) resetModelsFor(context.Context) (rows, error) {
	return rows{{intCell(r.models.ResetSelection(r.selection()))}}, nil
}

func (r *run) showTrafficFor(context.Context) (rows, error) {
	role := r.command.Role
	return r.trafficRows(func(_ string, roles []string) bool { return role == "" || slices.Contains(roles, role) }), nil
}
