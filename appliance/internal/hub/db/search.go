package db

import (
	"database/sql/driver"

	"modernc.org/sqlite"

	"github.com/aerialbox/aerial/appliance/internal/base/typed"
)

// SQLite's own LIKE and lower know only ASCII. The driver takes functions for the
// whole process. The schema does not use this one, so any SQLite opens the file.
func init() {
	sqlite.MustRegisterDeterministicScalarFunction("searchable", 1, func(_ *sqlite.FunctionContext, args []driver.Value) (driver.Value, error) {
		text, _ := args[0].(string)
		return typed.Searchable(text), nil
	})
}
