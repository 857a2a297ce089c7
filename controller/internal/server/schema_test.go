package server

import (
	"encoding"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// schema is the part of OpenAPI's schema object that the API needs.
type schema struct {
	Ref         string             `json:"$ref,omitempty"`
	Description string             `json:"description,omitempty"`
	Type        string             `json:"type,omitempty"`
	Format      string             `json:"format,omitempty"`
	Nullable    bool               `json:"nullable,omitempty"`
	Enum        []string           `json:"enum,omitempty"`
	Items       *schema            `json:"items,omitempty"`
	Values      *schema            `json:"additionalProperties,omitempty"`
	Required    []string           `json:"required,omitempty"`
	Properties  map[string]*schema `json:"properties,omitempty"`
}

const (
	modulePath   = "github.com/cutover-sdn/cutover/"
	schemaPrefix = "#/components/schemas/"
)

// schemas derives schemas from Go types, and their words from the source's comments.
type schemas struct {
	t        *testing.T
	named    map[string]*schema
	types    map[string]reflect.Type
	parsed   map[string]bool
	comments map[string]string   // by package.Type and package.Type.Field
	enums    map[string][]string // by package.Type
}

func newSchemas(t *testing.T) *schemas {
	return &schemas{t, map[string]*schema{}, map[string]reflect.Type{}, map[string]bool{}, map[string]string{}, map[string][]string{}}
}

// key also reads the source of the type's package.
func (s *schemas) key(t reflect.Type) string {
	pkg := t.PkgPath()
	if folder, ours := strings.CutPrefix(pkg, modulePath); ours && !s.parsed[pkg] {
		s.parsed[pkg] = true
		files, _ := filepath.Glob(filepath.Join("../../..", folder, "*.go"))
		for _, name := range slices.DeleteFunc(files, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
			file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ParseComments)
			if err != nil {
				s.t.Fatal(err)
			}
			for _, decl := range file.Decls {
				if decl, ok := decl.(*ast.GenDecl); ok {
					s.read(pkg, decl)
				}
			}
		}
	}
	return pkg + "." + t.Name()
}

func (s *schemas) read(pkg string, decl *ast.GenDecl) {
	oneLine := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	for _, spec := range decl.Specs {
		switch spec := spec.(type) {
		case *ast.ValueSpec:
			if kind, ok := spec.Type.(*ast.Ident); ok && decl.Tok == token.CONST {
				if literal, ok := spec.Values[0].(*ast.BasicLit); ok && literal.Kind == token.STRING {
					value, _ := strconv.Unquote(literal.Value)
					s.enums[pkg+"."+kind.Name] = append(s.enums[pkg+"."+kind.Name], value)
				}
			}
		case *ast.TypeSpec:
			key := pkg + "." + spec.Name.Name
			s.comments[key] = oneLine(decl.Doc.Text())
			if fields, ok := spec.Type.(*ast.StructType); ok {
				for _, field := range fields.Fields.List {
					for _, name := range field.Names {
						s.comments[key+"."+name.Name] = oneLine(field.Doc.Text() + field.Comment.Text())
					}
				}
			}
		}
	}
}

func (s *schemas) of(t reflect.Type) *schema {
	switch {
	case t == reflect.TypeFor[time.Time]():
		return &schema{Type: "string", Format: "date-time"}
	case reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return &schema{Type: "string"}
	}
	switch t.Kind() {
	case reflect.Pointer:
		return s.of(t.Elem())
	case reflect.Bool:
		return &schema{Type: "boolean"}
	case reflect.Int, reflect.Int64, reflect.Uint32, reflect.Uint64:
		return &schema{Type: "integer", Format: "int64"}
	case reflect.Float64:
		return &schema{Type: "number"}
	case reflect.String:
		return &schema{Type: "string", Enum: s.enums[s.key(t)]}
	case reflect.Slice:
		return &schema{Type: "array", Items: s.of(t.Elem())}
	case reflect.Map:
		return &schema{Type: "object", Values: s.of(t.Elem())}
	case reflect.Struct:
		if t.Name() == "" {
			return s.object(t)
		}
		if other, known := s.types[t.Name()]; !known {
			s.types[t.Name()] = t
			s.named[t.Name()] = s.object(t)
		} else if other != t {
			s.t.Fatalf("%v and %v would have one name", t, other)
		}
		return &schema{Ref: schemaPrefix + t.Name()}
	}
	s.t.Fatalf("no schema for %v", t)
	return nil
}

func (s *schemas) object(t reflect.Type) *schema {
	out := &schema{Type: "object", Description: s.comments[s.key(t)], Properties: map[string]*schema{}}
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		switch {
		case name == "-" || !field.IsExported():
		case field.Anonymous && name == "":
			embedded := s.object(field.Type)
			maps.Copy(out.Properties, embedded.Properties)
			out.Required = append(out.Required, embedded.Required...)
		case name == "":
			s.t.Fatalf("%v.%s has no JSON name", t, field.Name)
		default:
			property := s.of(field.Type)
			if property.Ref == "" { // nothing may stand beside a reference
				property.Description = s.comments[s.key(t)+"."+field.Name]
			}
			if options == "" {
				out.Required = append(out.Required, name)
				// The server fills in its own empty lists, but passes on the planner's as they are.
				property.Nullable = property.Type == "array" && !strings.HasPrefix(t.PkgPath(), modulePath+"controller")
			}
			out.Properties[name] = property
		}
	}
	return out
}

// typeScript writes the schemas as the types that the dashboard is checked against.
func (s *schemas) typeScript() []byte {
	out := []byte("// Code generated by \"go test ./controller/internal/server -run OpenAPI -update\". DO NOT EDIT.\n\ndeclare namespace Api {\n")
	for _, name := range slices.Sorted(maps.Keys(s.named)) {
		object := s.named[name]
		out = fmt.Appendf(out, "  interface %s {\n", name)
		for _, field := range slices.Sorted(maps.Keys(object.Properties)) {
			optional := "?"
			if slices.Contains(object.Required, field) {
				optional = ""
			}
			out = fmt.Appendf(out, "    %s%s: %s;\n", field, optional, object.Properties[field].typeScript())
		}
		out = append(out, "  }\n"...)
	}
	return append(out, "}\n"...)
}

func (s *schema) typeScript() string {
	switch {
	case s.Ref != "":
		return strings.TrimPrefix(s.Ref, schemaPrefix)
	case s.Enum != nil:
		return `"` + strings.Join(s.Enum, `" | "`) + `"`
	case s.Items != nil:
		return s.Items.typeScript() + "[]"
	case s.Values != nil:
		return "Record<string, " + s.Values.typeScript() + ">"
	case s.Type == "integer":
		return "number"
	}
	return s.Type
}
