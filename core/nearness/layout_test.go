package nearness

import (
	"fmt"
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

// Outside the driver a status may be compared, or listed for the C interface, but never assigned.
func TestOnlyTheDriverCallsAnAnswerOptimal(t *testing.T) {
	isGood := func(e ast.Expr) bool {
		name, ok := e.(*ast.SelectorExpr)
		return ok && fmt.Sprint(name.X) == "solve" && (name.Sel.Name == "Optimal" || name.Sel.Name == "Feasible")
	}
	writers := map[string]bool{}
	err := filepath.WalkDir("..", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			return err
		}
		uses := 0
		ast.Inspect(file, func(node ast.Node) bool {
			if comparison, ok := node.(*ast.BinaryExpr); ok && isGood(comparison.Y) {
				uses--
			}
			if e, ok := node.(ast.Expr); ok && isGood(e) {
				uses++
			}
			return true
		})
		if uses > 0 {
			writers[filepath.ToSlash(path)] = true
		}
		return nil
	})
	if err != nil || len(writers) != 1 || !writers["../internal/driver/ending.go"] {
		t.Errorf("got %v, %v", writers, err)
	}
}
