package nearness

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
)

const mostLines = 2200

// usual reports whether a statement in a header only makes an err or an ok.
func usual(statement ast.Stmt) bool {
	assignment, ok := statement.(*ast.AssignStmt)
	if !ok {
		return statement == nil
	}
	last, ok := assignment.Lhs[len(assignment.Lhs)-1].(*ast.Ident)
	return ok && len(assignment.Rhs) == 1 && (last.Name == "err" || last.Name == "ok")
}

func TestPackagesStaySmallAndHeadersHideNothing(t *testing.T) {
	files, lines := token.NewFileSet(), map[string]int{}
	err := filepath.WalkDir("..", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(files, path, nil, 0)
		if err != nil {
			return err
		}
		lines[filepath.Dir(path)] += files.File(file.Pos()).LineCount()
		ast.Inspect(file, func(node ast.Node) bool {
			if statement, ok := node.(*ast.IfStmt); ok && !usual(statement.Init) {
				t.Errorf("%s: an if header has a statement of its own", files.Position(node.Pos()))
			}
			return true
		})
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for folder, count := range lines {
		if count > mostLines && strings.Contains(folder, "nearness") {
			t.Errorf("%s has %d lines", folder, count)
		}
	}
}
