# Puts sudo39, its gate, a policy and an SSH key that opens nothing but the server on each host. See docs/other-machines.md.
- name: Install sudo39 for an agent
  hosts: all
  become: true
  gather_facts: false
  vars:
    # A play's variables beat the inventory's, so these have other names than those that you set.
    _sudo39_user: "{{ sudo39_user | default('agent') }}"
    _sudo39_node: "{{ sudo39_node | default('/usr/bin/node') }}"
    _sudo39_home: "{{ sudo39_home | default('/usr/local/lib/sudo39') }}"
    _sudo39_package: "{{ sudo39_package | default(playbook_dir ~ '/../../release/sudo39.tgz') }}"
    # Give sudo39_policy and sudo39_key, the paths of a policy file and of the agent's public keys on this machine.
    _sudo39_keys: "{{ lookup('ansible.builtin.file', sudo39_key).splitlines() | map('trim') | reject('match', '#|$') | list }}"
    _sudo39_public_key: '(ssh|ecdsa|sk)-[\w@.-]+[ \t]+AAAA[A-Za-z0-9+/=]+([ \t]|$)'
    _sudo39_server: "{{ _sudo39_node | quote }} {{ (_sudo39_home ~ '/package/dist/main.js') | quote }}"
  tasks:
    - name: Check that the key file holds public keys and nothing else
      ansible.builtin.assert:
        that:
          - _sudo39_keys | length > 0
          - _sudo39_keys | reject('match', _sudo39_public_key) | list | length == 0
        fail_msg: >-
          {{ sudo39_key }} must hold public keys, one to a line and with no options, as a .pub file does.
          Never give a private key.
        quiet: true

    - name: Check that the server's command can stand in authorized_keys
      ansible.builtin.assert:
        that: _sudo39_server is not search('"')
        fail_msg: sudo39_node and sudo39_home must be paths with no quotation mark or apostrophe.
        quiet: true

    - name: Check that Node is 20.12 or later
      ansible.builtin.command: { argv: ["{{ _sudo39_node }}", -p, process.versions.node] }
      check_mode: false
      register: node
      changed_when: false
      failed_when: node.rc != 0 or node.stdout is version('20.12', '<')

    - name: Add the agent's account, with no password and no other rights
      ansible.builtin.user:
        name: "{{ _sudo39_user }}"
        shell: /bin/sh
        password: "*"
        update_password: on_create
      register: account

    - name: Make root's directory for the package
      ansible.builtin.file:
        { path: "{{ _sudo39_home }}", state: directory, owner: root, mode: "0755" }

    - name: Copy the package and the policy
      ansible.builtin.copy:
        {
          src: "{{ item.src }}",
          dest: "{{ _sudo39_home }}/{{ item.name }}",
          owner: root,
          mode: "0644",
        }
      loop:
        - { src: "{{ _sudo39_package }}", name: sudo39.tgz }
        - { src: "{{ sudo39_policy }}", name: "{{ _sudo39_user }}.toml" }
      register: copied

    # With --check, what the tasks above would have made is not there for the next ones to look at.
    - name: Unpack the package
      when: not (ansible_check_mode and copied is changed)
      register: unpacked
      ansible.builtin.unarchive:
        {
          src: "{{ _sudo39_home }}/sudo39.tgz",
          dest: "{{ _sudo39_home }}",
          remote_src: true,
          owner: root,
          group: root,
        }

    - name: Add the command sudo39, for administrators
      ansible.builtin.copy:
        content: |
          #!/bin/sh
          exec {{ _sudo39_server }} "$@"
        dest: /usr/local/bin/sudo39
        owner: root
        mode: "0755"

    - name: Install the gate
      when: not (ansible_check_mode and (account is changed or copied is changed or unpacked is changed))
      check_mode: false
      ansible.builtin.command:
        argv:
          [
            "{{ _sudo39_node }}",
            "{{ _sudo39_home }}/package/dist/main.js",
            install,
            "{{ '--dry-run' if ansible_check_mode else '--yes' }}",
            --user,
            "{{ _sudo39_user }}",
            --policy,
            "{{ _sudo39_home }}/{{ _sudo39_user }}.toml",
          ]
      register: gate
      changed_when: "'Nothing changed' not in gate.stdout"

    - name: Make the account's SSH directory
      when: account.home is defined
      ansible.builtin.file:
        { path: "{{ account.home }}/.ssh", state: directory, owner: root, mode: "0755" }

    - name: Bind the agent's keys to the server
      when: account.home is defined
      ansible.builtin.copy:
        content: |
          {% for key in _sudo39_keys %}
          restrict,command="{{ _sudo39_server }}" {{ key }}
          {% endfor %}
        dest: "{{ account.home }}/.ssh/authorized_keys"
        owner: root
        mode: "0644"
