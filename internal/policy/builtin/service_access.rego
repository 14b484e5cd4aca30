# Who may ask which agent.
package behalf.service_access

deny contains sprintf("%s may not use the agent %s", [input.person.name, input.agent.name]) if {
	not input.agent.name in input.person.agents
}
