package released

import (
	"flag"
	"fmt"
	"go/constant"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"path"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cutover-sdn/cutover/internal/testsupport/doctest"
	"github.com/cutover-sdn/cutover/test/internal/proc"
)

var release = flag.String("release", "", "write testdata/api.txt from the checkout of a release in this `folder`")

const module = "github.com/cutover-sdn/cutover/"

// unpromised take internal types, so no outside program can use them.
var unpromised = []string{"modelcheck.NewModel", "modelcheck.Model", "modelcheck.Part"}

func TestTheGoAPIOnlyGrows(t *testing.T) {
	t.Parallel()
	if *release != "" {
		text := strings.Join(exportedAPI(t, *release), "\n") + "\n"
		if err := os.WriteFile("testdata/api.txt", []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	now := exportedAPI(t, doctest.Root(t))
	for _, feature := range recorded(t, "api.txt") {
		if _, kept := slices.BinarySearch(now, feature); !kept {
			t.Errorf("removed or changed: %s", feature)
		}
	}
}

// exportedAPI lists what a program can depend on, one feature a line, sorted.
func exportedAPI(t *testing.T, root string) []string {
	list := exec.Command("go", "list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Name}} {{.Export}}", "./...")
	list.Dir, list.Env = root, doctest.Environment()
	exports := make(map[string]string)
	var public []string
	for line := range strings.Lines(proc.Output(t, list)) {
		words := strings.SplitN(strings.TrimSuffix(line, "\n"), " ", 3)
		exports[words[0]] = words[2]
		if strings.HasPrefix(words[0], module) && words[1] != "main" && !strings.Contains(words[0]+"/", "/internal/") {
			public = append(public, words[0])
		}
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	api := features{}
	for _, path := range public {
		pkg, err := compiled.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			if full := strings.TrimPrefix(path, module) + "." + name; token.IsExported(name) && !slices.Contains(unpromised, full) {
				api.addObject(full, pkg.Scope().Lookup(name))
			}
		}
	}
	return slices.Sorted(maps.Keys(api))
}

type features map[string]bool

func (f features) add(format string, args ...any) { f[fmt.Sprintf(format, args...)] = true }

func (f features) addObject(name string, object types.Object) {
	switch o := object.(type) {
	case *types.Const:
		f.add("%s const %s", name, typeText(o.Type()))
		// An enumeration's numbers are stored nowhere, and move when it grows.
		if _, isEnum := o.Type().(*types.Named); !isEnum || o.Val().Kind() == constant.String {
			f.add("%s = %s", name, o.Val().ExactString())
		}
	case *types.Var:
		f.add("%s var %s", name, typeText(o.Type()))
	case *types.Func:
		f.add("%s %s", name, typeText(o.Type()))
	case *types.TypeName:
		f.addType(name, o.Type())
	}
}

func (f features) addType(name string, t types.Type) {
	if types.Comparable(t) {
		f.add("%s is comparable", name)
	}
	switch u := t.Underlying().(type) {
	case *types.Struct:
		f.add("%s struct", name)
		for i := range u.NumFields() {
			if field := u.Field(i); field.Exported() {
				f.add("%s.%s field %s", name, field.Name(), typeText(field.Type()))
				if tag, ok := reflect.StructTag(u.Tag(i)).Lookup("json"); ok {
					f.add("%s.%s json %s", name, field.Name(), strings.Split(tag, ",")[0])
				}
			}
		}
	case *types.Interface: // a new method would break those who implement it
		var methods []string
		for method := range u.Methods() {
			methods = append(methods, method.Name())
		}
		f.add("%s interface %v", name, methods)
	default:
		f.add("%s type %s", name, typeText(u))
	}
	for receiver, t := range map[string]types.Type{"value": t, "pointer": types.NewPointer(t)} {
		for method := range types.NewMethodSet(t).Methods() {
			if method.Obj().Exported() {
				f.add("%s.%s %s method %s", name, method.Obj().Name(), receiver, typeText(method.Type()))
			}
		}
	}
}

// typeText leaves out the names of parameters, which no caller sees.
func typeText(t types.Type) string {
	signature, ok := t.(*types.Signature)
	if !ok {
		return types.TypeString(t, func(p *types.Package) string { return path.Base(p.Path()) })
	}
	var lists [2][]string
	for i, tuple := range []*types.Tuple{signature.Params(), signature.Results()} {
		for v := range tuple.Variables() {
			lists[i] = append(lists[i], typeText(v.Type()))
		}
	}
	if signature.Variadic() {
		lists[0] = append(lists[0], "...")
	}
	return fmt.Sprintf("func(%s) (%s)", strings.Join(lists[0], ", "), strings.Join(lists[1], ", "))
}

// recorded returns the lines of a file in testdata.
func recorded(t *testing.T, name string) []string {
	t.Helper()
	return strings.Split(strings.TrimSpace(string(read(t, name))), "\n")
}

func read(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return data
}
