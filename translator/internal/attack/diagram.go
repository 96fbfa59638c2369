package attack

import (
	"fmt"
	"slices"
	"strings"
)

// escape keeps Mermaid from reading a label as syntax or as HTML.
var escape = strings.NewReplacer("#", "#35;", ";", "#59;", "<", "#60;", ">", "#62;", "&", "#38;", "%", "#37;", "\n", " ")

// Diagram returns steps as a Mermaid sequence diagram, numbered as they are.
func Diagram(steps []Step) string {
	const attacker = "Attacker"
	var actors []string
	var body strings.Builder
	for i, s := range steps {
		lane := attacker
		if s.Actor != "" {
			if !slices.Contains(actors, s.Actor) {
				actors = append(actors, s.Actor)
			}
			lane = fmt.Sprint("P", 1+slices.Index(actors, s.Actor))
		}
		arrow := map[Kind]string{
			Run:       "Note over " + lane,
			Send:      lane + "->>" + attacker,
			Inject:    attacker + "->>" + lane,
			Leak:      lane + "-->>" + attacker,
			Violation: "Note over " + lane + "," + attacker,
		}[s.Kind]
		fmt.Fprintf(&body, "    %s: %d. %s\n", arrow, i+1, escape.Replace(s.Label))
	}
	// The attacker is the network, and so stands after the first instance.
	var lanes []string
	for i, actor := range actors {
		lanes = append(lanes, fmt.Sprintf("    participant P%d as %s\n", i+1, escape.Replace(actor)))
	}
	lanes = slices.Insert(lanes, min(1, len(lanes)), "    actor "+attacker+"\n")
	return "sequenceDiagram\n" + strings.Join(lanes, "") + body.String()
}
