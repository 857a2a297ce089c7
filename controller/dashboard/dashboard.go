// Package dashboard is the page that draws a network and a plan.
//
// It is one file with its style and script inside, and a content security
// policy that allows exactly those. Served by the controller, it reads the
// API; written by WriteHTML, it carries one plan and reads nothing.
package dashboard

import (
	"context"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"net/http"
	"strings"
	"sync"

	"github.com/cutover-sdn/cutover/controller/internal/view"
	"github.com/cutover-sdn/cutover/synth"
)

//go:embed assets/*.js assets/*.css assets/*.html
var assets embed.FS

// WriteHTML writes a plan for a problem, or the reason that there is none, as
// one page that needs no other file and no network.
func WriteHTML(ctx context.Context, w io.Writer, title string, problem *synth.Problem, plan *synth.Plan) error {
	p := load()
	return p.write(w, p.policy, view.Build(ctx, title, problem, plan))
}

// Handler serves the live page, which expects the API at v1/ beside it.
func Handler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		p := load()
		policy := p.policy + "; connect-src 'self'"
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Security-Policy", policy+"; frame-ancestors 'none'")
		_ = p.write(w, policy, nil) // it fails only if the browser has gone
	})
}

type page struct {
	template      *template.Template
	script, style string
	policy        string
}

var load = sync.OnceValue(func() *page {
	p := &page{
		template: template.Must(template.ParseFS(assets, "assets/index.html")),
		script:   link(join("assets/*.js")),
		style:    join("assets/*.css"),
	}
	// Trusted types with no policy make the browser refuse to parse any string as markup.
	p.policy = fmt.Sprintf("default-src 'none'; script-src '%s'; style-src '%s'; img-src data:; base-uri 'none'; "+
		"form-action 'none'; require-trusted-types-for 'script'; trusted-types 'none'", digest(p.script), digest(p.style))
	return p
})

func (p *page) write(w io.Writer, policy string, v *view.View) error {
	return p.template.Execute(w, struct {
		Policy string
		Script template.JS
		Style  template.CSS
		View   *view.View
	}{policy, template.JS(p.script), template.CSS(p.style), v})
}

func join(pattern string) string {
	var all strings.Builder
	names, _ := fs.Glob(assets, pattern) // embedded files cannot fail to be read
	for _, name := range names {
		text, _ := assets.ReadFile(name)
		all.Write(text)
	}
	// A browser hashes the text with its line ends normalised.
	return strings.ReplaceAll(all.String(), "\r\n", "\n")
}

// link makes one module of many, so that no JavaScript tool is needed to build
// Cutover. It relies on three rules: an import takes one line, top-level names
// differ between files, and no file runs another's code before main.
func link(modules string) string {
	var script strings.Builder
	for line := range strings.Lines(modules) {
		if !strings.HasPrefix(line, "import ") {
			script.WriteString(strings.TrimPrefix(line, "export "))
		}
	}
	return script.String() + "main();\n"
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "sha256-" + base64.StdEncoding.EncodeToString(sum[:])
}
