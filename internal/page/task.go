package page

import (
	"net/url"
	"strings"
)

// shield keeps a browser or the router from taking an id such as ".." for a step in the path.
// No id has a control character.
const shield = "\x7f"

// TaskPath is the address of a task's page.
func TaskPath(id string) string {
	if strings.Trim(id, "./") == "" {
		id = shield + id
	}
	return "/console/tasks/" + url.PathEscape(id)
}

// Task is the id in an address that TaskPath made.
func (v *Visit) Task() string { return strings.TrimPrefix(v.R.PathValue("id"), shield) }
